"""BM-Global as its authors released it, step for step. docs/reference.md maps it to the paper.

X = W Hᵀ has no more rows than columns, R = P_Ω(X - M) is the gradient of the loss, and a lift
thresholds the singular values of Z = X - step R. Each constant here is the release's, unless its
comment says otherwise.
"""
