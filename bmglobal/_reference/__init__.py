"""``method="reference"``, which takes the same steps as the authors' MATLAB release.

It has the release's behaviour and constants, and none of its code. docs/reference.md explains it,
and the tests in parity/ compare the two.
"""
