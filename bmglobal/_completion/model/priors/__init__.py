"""Priors: what is believed of the rows, and of the columns, before their values are seen.

Each axis has a covariance K = A Aᵀ, and the penalty λ‖X‖_* becomes λ‖Z‖_* for X = A_r Z A_cᵀ. That
is the paper's (CVX) in Z, whose gradient is A_rᵀ R A_c. So the solver's iterate is Z, and it needs
only products with A and Aᵀ. K itself is never formed.

``prior``       the public `Prior`, and its checked numbers, `Strengths`
``axis``        what is known of the rows or the columns, from which their K is made
``covariance``  K for one axis, as products and a preconditioner
``banded``      the part of K that ``counts`` and ``smooth`` give
``features``    the part of K that ``pattern`` and side features give
``learned``     the features that a relaxed model, or a covariance, learns from the data
``spectrum``    the prior of long series, which takes the place of the nuclear norm
``both_axes``   the map from Z to X
``fitted``      what a result keeps of a prior

A new kind of belief changes K, and needs no change in the solver:

1. Add its field to `Prior` and to `Strengths`, and to each place in prior.py and fitted.py that
   names all of the fields. Saved models and checkpoints hold a `Strengths`, so give it a default.
2. Make its part of K in `MatrixAxis.covariance`, as a kind of `Features` or of precision. If it
   informs rows that have no entries, `stated` (prepare/posing.py) must keep them.
3. For `fold_in` and the summary, see serving/new_priors.py and serving/summary.py.
4. For ``lam="auto"`` to try it, add a move to selection/candidates.py.
"""
