"""The paper's main algorithm, for any smooth convex f: min f(X) + λ‖X‖_*, perhaps over X ⪰ 0.

X = W Hᵀ = U diag(s) Vᵀ, and G is the gradient of f. Over X ⪰ 0, H is W and G is symmetric.
"""
