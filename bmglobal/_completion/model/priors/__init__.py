"""Priors: what is believed of the rows, and of the columns, before their values are seen.

Each axis has a covariance K = A Aᵀ, and the penalty λ‖X‖_* becomes λ‖Z‖_* for X = A_r Z A_cᵀ. That
is the paper's problem in Z, whose gradient is A_rᵀ R A_c. So the solver's iterate is Z, and the
lifting step and the certificate need only products with A and Aᵀ. K itself is never formed.

``prior``        the public `Prior`, and the checks on it
``axis``         what is known of the rows or the columns, from which their K is made
``covariance``   K for one axis, as products and a preconditioner
``banded``       the part of K that ``counts`` and ``smooth`` give
``features``     the part that ``pattern`` and side features give
``plain``        the seam: every step of the solver that priors change, as it is without them
``structured``   the same steps with priors
``gradient``     the gradient in Z, which stands in for R
``sweeps``       the half-sweeps of the BM phase
``exact_solver`` those solved exactly, for small tables
``core_step``    the step that ends a BM phase
``fitted``       what a result keeps of a prior
"""
