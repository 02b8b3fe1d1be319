"""Quadratic problems over X ⪰ 0: min ½ Σ w (A(X) - b)² + ⟨C, X⟩, with Xe = 0 if centered.

X = W Wᵀ = U diag(s) Uᵀ. y = w (A(X) - b), and the gradient of the objective is S = A*(y) + C.
X is optimal when S ⪰ 0 and S X = 0. For distances, A*(y) is the Laplacian L(y), and C = λI.
"""
