"""This folder does linear algebra on sparse and low-rank matrices that are too large to form.

A "block" is a dense matrix with many rows and few columns, such as a factor or a basis. This folder
lays out the arrays for the compiled loops in _kernels, and checks their shapes.

- Dense blocks: blocks, tall, rowwise, lowrank and ridge.
- Linear systems that are known by their products: conjugate_gradients.
- Observed entries: sparse, on top of compressed, transposition, slices and sorting. Under MPI,
  distributed joins the processes' parts.
- Graphs of known distances: graph and steihaug.
- Extreme eigenvectors: subspace_iteration, and lowest, on top of symmetric.
- Bounds on eigenvalues, for the certificates: norm and lowest, on top of lanczos.
"""
