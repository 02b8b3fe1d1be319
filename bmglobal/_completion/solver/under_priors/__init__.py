"""The BM phase under priors, where the unknowns are the factors P and Q of Z, and W = A P.

A "block" is a factor in the kernels' layout: its ``rank`` columns, then those of the offsets, and
then zeros.

``least_squares``  the sweeps, in which a prior ties all the rows of a factor together
``latent_factor``  the map from P to W, and the preconditioner of a half-sweep
``core_step``      the step that ends a BM phase
``newton``         what Newton's step needs of that map
"""
