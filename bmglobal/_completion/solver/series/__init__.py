"""The solver for series that have a spectrum (model/priors/spectrum.py) as their prior.

The problem is quadratic, and a step of conjugate gradients costs two FFTs of each series. A
"stack" has several tables of the same series, such as one for each split of the held-out entries.

``circles``      the entries as dense arrays, with a row for each series and a column for each slot
``smoother``     the normal equations, their preconditioner, and draws from the posterior
``problem``      a completion problem on circles, with its objective and its duality gap
``solver``       steps of the smoother until that gap ends them
``uncertainty``  the size of the error to expect at each slot
"""
