"""This folder solves the completion problem (MC) by BM-Global, as its authors released it.

The problem is to minimise ½‖P_Ω(X - M)‖² + λ‖X‖_*, where P_Ω keeps the observed entries of M. In
every module, X = W Hᵀ has no more rows than columns, and the residual R = P_Ω(X - M) is the
gradient of the loss. Each constant is the release's, unless its comment says otherwise.

Start with outer_loop.py, which is Algorithm 1. It alternates the BM phase (polymf.py) and the
lifting step (lifting_step.py). solver.py decides when to stop.
"""
