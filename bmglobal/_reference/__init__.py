"""``method="reference"`` takes the same steps as the authors' MATLAB release.

This folder has the release's behaviour and constants, and none of its code. docs/reference.md
explains it, and the tests in parity/ compare the two. The paper describes it in appendix A.

- The settings: options and checked_options.
- Matrix completion: completion/, on top of lmsvd and nystrom (its partial SVDs), rank_one (the
  residual for its BM phase) and random_streams.
- Distances: distances, on top of projection.
"""
