"""``bmglobal.ReferenceOptions``."""

from dataclasses import dataclass
from typing import Any, Literal, Self


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """Settings of ``method="reference"``. The defaults are those of the authors' release.

    ``stall`` serves every problem. The settings before it and ``fixed_rank`` are for `complete`,
    and the rest for `embed` and `conform`.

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
    warm_rank : int or None
        The rank of the warm start. None is the paper's: min(100, 0.15 n).
    warm_iterations : int
        The most iterations of the warm start.
    trust_iterations : int
        The most iterations of the trust region in a BM phase.
    step_scale : float or None
        A projection's step is this over 2 Σ w, and at most 0.01 in the warm start. None is the
        paper's step, 1 / L.
    grow_rank : bool
        As in the paper, compute n / 20 more eigenvalues after a projection that keeps them all.
        The release's rank only falls.

    Examples
    --------
    >>> import bmglobal as bg
    >>> bg.ReferenceOptions.paper(lifts=2).step
    1.99
    """

    __module__ = "bmglobal"

    step: float | Literal["sparsa"] = 1.0
    bm_epochs: int = 2
    lifts: int = 1
    svd_iterations: int = 5
    first_rank: int = 8
    stall: float | None = None
    fixed_rank: int | None = None
    warm_rank: int | None = 30
    warm_iterations: int = 100
    trust_iterations: int = 20
    step_scale: float | None = 100.0
    grow_rank: bool = False

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The setting of the paper's experiments.

        For completion: a step of 1.99, and 3 epochs. For distances: its first rank, its step, and a
        rank that grows.
        """
        setting: dict[str, Any] = {"step": 1.99, "bm_epochs": 3}
        setting |= {"warm_rank": None, "step_scale": None, "grow_rank": True}
        return cls(**setting | changes)
