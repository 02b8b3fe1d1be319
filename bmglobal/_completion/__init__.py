"""Matrix completion: minimise F = Σ w ℓ(X_ij + effects, M_ij) + λ‖X‖_* over the observed entries Ω.

A problem is put together from observed entries (entries/), a loss ℓ (losses.py) and effects
(effects.py). problem.py gives Algorithm 1 its steps, which are in lifting_step.py, bm_phase.py and
certificate.py.

Throughout, X = U diag(s) Vᵀ = W Hᵀ, and the residual R is the gradient of the loss, which for the
plain squared loss is P_Ω(X - M). X is optimal when R V = -λ U, Rᵀ U = -λ V and ‖R‖₂ ≤ λ. The solver
sees a matrix with no more rows than columns, and values of about 1 (preprocessing.py).
"""
