"""The two algorithms of the authors' release, step for step."""
