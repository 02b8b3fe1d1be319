"""Define ``bmglobal.ReferenceOptions``."""

from dataclasses import dataclass
from typing import Any, Literal, Self


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions:
    """These settings are for ``method="reference"``, which follows the authors' MATLAB release.

    Most defaults are the release's own. ``warm_rank``, ``warm_iterations`` and ``trust_iterations``
    have the values of its demo for distances instead, and ``first_rank`` and ``stall`` differ as
    described below. `paper` gives the settings of the paper's experiments.

    ``stall`` applies to every problem. The settings before it, and ``fixed_rank``, are for
    `complete`. The last five are for `embed` and `conform`.

    Parameters
    ----------
    step : float or "sparsa", default 1.0
        The step size that each lifting step tries first. It is halved until it is safe, which it
        always is up to 1.98. With "sparsa" it is the Barzilai-Borwein step size.
    bm_epochs : int, default 2
        The number of epochs of polyMF-SS, the release's solver for the factors, in each BM phase.
        With 0, the method is proximal gradient alone.
    lifts : int, default 1
        The number of lifting steps between two BM phases.
    svd_iterations : int, default 5
        The most iterations of LmSVD, the release's partial SVD, in one lifting step.
    first_rank : int, default 8
        The rank of the first iterate, a Nyström approximation. The release uses its number of
        threads, which was 8 in the paper.
    stall : float, optional
        Also stop once a lifting step changes X or the objective by less than this, relatively. By
        default this rule is off. The release always stops in this way, by default at 1e-6.
    fixed_rank : int, optional
        Run polyMF-SS alone at this rank, with no lifting steps.
    warm_rank : int or None, default 30
        The rank of the warm start, which is a run of accelerated proximal gradient. None means the
        paper's choice, min(100, 0.15 n). The release has no default.
    warm_iterations : int, default 100
        The most iterations of the warm start. The release's own default is 500.
    trust_iterations : int, default 20
        The most trust-region iterations in one BM phase. The release's own default is 10.
    step_scale : float or None, default 100.0
        The size of a projected gradient step is this divided by 2 Σ w, and at most 0.01 in the
        warm start. None means the paper's step 1 / L, where L is the gradient's Lipschitz constant.
    grow_rank : bool, default False
        Whether to compute n / 20 more eigenvalues after a projection that kept all that it had, as
        the paper does. In the release, the rank can only fall.

    Examples
    --------
    >>> import bmglobal as bg
    >>> options = bg.ReferenceOptions(step=1.5, bm_epochs=3)
    >>> bg.complete([[1, 2], [2, 4]], lam=1, method="reference", options=options).rank
    1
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
        """Make the settings of the paper's experiments.

        For completion they are ``step=1.99`` and ``bm_epochs=3``. For distances they are
        ``warm_rank=None``, ``step_scale=None`` and ``grow_rank=True``.

        Parameters
        ----------
        **changes
            Any settings that are to differ from the paper's, by name.

        Returns
        -------
        ReferenceOptions
            The paper's settings, with those changes.

        Examples
        --------
        >>> import bmglobal as bg
        >>> options = bg.ReferenceOptions.paper(lifts=2)
        >>> options.step, options.lifts
        (1.99, 2)
        """
        setting: dict[str, Any] = {"step": 1.99, "bm_epochs": 3}
        setting |= {"warm_rank": None, "step_scale": None, "grow_rank": True}
        return cls(**setting | changes)
