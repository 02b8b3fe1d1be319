"""The observed entries and the residual on them: the solver's only way to the data.

Every sum and count over entries is taken in this folder. So are the decisions on float32, on
buffers, and on when the residual is computed afresh. ``observed`` holds the entries in one process,
``distributed`` divides them among several, and ``division`` chooses between the two.
"""
