"""This folder turns the solution of the convex problem into positions in a few dimensions.

The certificate covers none of this.

``stress``        the misfit of some positions, and a local search that lowers it
``dense_stress``  that misfit by products of matrices, if most pairs are known
``search``        the starts of that search, of which the lowest stress wins
``build_up``      a start that is built up a point at a time
``placement``     one point among fixed ones, for the build-up and for new points
``narrow_pairs``  the positions that exact and narrowly bounded pairs give by themselves
``dimension``     how many dimensions the distances need
``axes``          principal axes, and the rigid motion that matches two sets of points
``anchors``       points whose positions are known
``handedness``    which of a protein's two mirror images is the natural one
``heuristics``    the tuning values
"""
