"""Matrix completion: minimise F(X) = ½‖P_Ω(X - M)‖² + λ‖X‖_*.

Throughout, X = U diag(s) Vᵀ = W Hᵀ, and R = P_Ω(X - M) is the residual, which is the gradient of
the loss. X is optimal when R V = -λ U, Rᵀ U = -λ V and ‖R‖₂ ≤ λ.
"""
