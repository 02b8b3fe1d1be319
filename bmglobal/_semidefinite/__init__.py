"""`embed`, `conform` and `solve_qsdp` solve the paper's problem (QSDP), of section 5.2.

They minimise F = ½ Σ w (A(X) - b)² + ⟨C, X⟩ over X ⪰ 0, and if X is "centered", subject to X e = 0,
where e is the vector of ones. A `Qsdp` (qsdp.py) is the problem, and a `SemidefiniteSolver`
(solver.py) runs on it. bm_global.py gives Algorithm 1 its steps, which are in lifting_step.py,
bm_phase.py and certificate.py. For distances, start with fitting.py.

Throughout, X = W Wᵀ = U diag(s) Uᵀ, y = w (A(X) - b) is the weighted residual, and S = A*(y) + C is
the gradient. X is optimal when S X = 0 and S is positive semidefinite (if X is centered, on the
vectors whose entries sum to zero). For distances, A*(y) is the graph Laplacian L(y), and C = λI.
"""
