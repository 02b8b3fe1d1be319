"""The entry functions: each checks its input once, runs a solver and returns a result."""
