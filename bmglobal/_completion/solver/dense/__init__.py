"""The dense solver: Douglas-Rachford splitting, for tables that have a short side.

It holds Z whole, and takes two exact steps in turn. One lowers the singular values of Z. The other
fits the data, while staying near a given Z. Neither needs a guess at the rank, and a smooth prior
or a tiny λ, which make sweeps on the factors crawl, only change the second one's equations.

``tables``        problems of one form as a stack of arrays, in which each row is a "series"
``splitting``     the iteration, for all problems of a stack at once
``banded_step``   the data's step if the series are independent, and at most smooth
``general_step``  the data's step under any priors
``loss_step``     a third step, for covariates and for losses other than the squared one
``solver``        `DenseSolver`, which takes the iteration to a proof for one problem
"""
