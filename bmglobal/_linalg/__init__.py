"""Linear algebra on sparse and low-rank matrices that are too large to form.

A "block" is a dense matrix with many rows and few columns, such as a factor or a basis. Only this
folder calls the compiled loops in _kernels.

- Dense blocks: blocks, tall, lowrank and ridge.
- Observed entries: sparse, on top of compressed and sorting; and rank_one, on top of slices.
- Graphs of known distances: graph and steihaug.
- Extreme eigenvectors: subspace_iteration, and lowest, on top of symmetric.
- Bounds on eigenvalues, for the certificates: norm and lowest.
- For the reference method: lmsvd, nystrom and random_streams.
"""
