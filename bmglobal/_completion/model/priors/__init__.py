"""Priors: what is believed of the rows, and of the columns, before their values are seen.

Each axis has a covariance K = A Aᵀ, and the penalty λ‖X‖_* becomes λ‖Z‖_* for X = A_r Z A_cᵀ. That
is the paper's (CVX) in Z, whose gradient is A_rᵀ R A_c. So the solver's iterate is Z, and it needs
only products with A and Aᵀ. K itself is never formed.

``prior``       the public `Prior`, and its checked numbers, `Strengths`
``axis``        what is known of the rows or the columns, from which their K is made
``covariance``  K for one axis, as products and a preconditioner
``banded``      the part of K that ``counts`` and ``smooth`` give
``features``    the part of K that ``pattern`` and side features give
``both_axes``   the map from Z to X
``fitted``      what a result keeps of a prior

A new prior is a field of `Prior` and of `Strengths`, from which `MatrixAxis.covariance` makes a new
kind of `Features` or of precision. The solver needs no change. For ``lam="auto"`` to try it, add a
move to selection/candidates.py, and for `fold_in` to use it, see serving/new_priors.py.
"""
