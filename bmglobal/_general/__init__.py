"""`minimize` solves the paper's problem (CVX): F = f(X) + λ‖X‖_*, perhaps over X ⪰ 0.

f is any smooth convex function. bm_global.py gives Algorithm 1 its steps, which are in
lifting_step.py, bm_phase.py and certificate.py. Throughout, X = W Hᵀ = U diag(s) Vᵀ, and G is the
gradient of f. Over X ⪰ 0, H is W and G is symmetric.
"""
