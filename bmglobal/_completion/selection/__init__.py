"""``lam="auto"``: choose λ and the rest of the model by the error on held-out entries.

``structure``    what the data shows before any fit: an ordered axis, an uneven pattern, a scale
``candidates``   the first model, and the moves from it that are worth a trial
``splits``       which entries are held out
``trials``       rough fits on the splits, by `solver_for`, and how two of them compare
``lambdas``      the search for one convex model's λ
``rank_path``    the search for one relaxed model's rank and shrinkage
``relaxation``   the convex model whose optimum is that relaxed fit
``search``       `select`, which puts all of that together
``evidence``     a baseline's error, and the chosen model's errors for its intervals
``heuristics``   the tuning values
"""
