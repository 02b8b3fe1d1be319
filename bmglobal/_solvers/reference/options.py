"""``bmglobal.ReferenceOptions``."""

from dataclasses import dataclass
from typing import Any, Literal, Self


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """Settings of ``method="reference"``. The defaults are those of the authors' release.

    Attributes
    ----------
    step : float or "sparsa"
        The length that each lift tries first. It is halved until it is safe, which it always is up
        to 1.98. With "sparsa" it is the Barzilai-Borwein length.
    bm_epochs : int
        Epochs of polyMF-SS in each BM phase. With 0, the method is proximal gradient alone.
    lifts : int
        Lifts between two BM phases.
    svd_iterations : int
        The most iterations of LmSVD in a lift.
    first_rank : int
        The rank of the Nyström start. The release takes its thread count, which was 8 in the paper.
    stall : float, optional
        Also stop, as the release does, once a lift changes X or the objective by less than this,
        relatively. The release's value is 1e-6.
    fixed_rank : int, optional
        Run polyMF-SS alone at this rank, with no lifts.

    Examples
    --------
    >>> import bmglobal as bg
    >>> bg.ReferenceOptions.paper(lifts=2).step
    1.99
    """

    step: float | Literal["sparsa"] = 1.0
    bm_epochs: int = 2
    lifts: int = 1
    svd_iterations: int = 5
    first_rank: int = 8
    stall: float | None = None
    fixed_rank: int | None = None

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The setting of the paper's experiments: a step of 1.99, and 3 epochs."""
        setting: dict[str, Any] = {"step": 1.99, "bm_epochs": 3}
        return cls(**setting | changes)
