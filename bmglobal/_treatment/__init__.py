"""Estimate treatment effects from panels by matrix completion.

The outcomes in treated cells are hidden and filled in. The treatment effect is the observed
outcome less the filled one.

``api``           `treatment_effect`, which puts the steps below in a row
``reading``       from a long table to a panel, with ``covariates`` and ``dropping``
``panel``         the panel, its checks, and the variants of it that are refitted
``estimator``     what inference needs of an estimator. There are two:
``covariance/``   that of ``lam="auto"``, which learns a covariance over time
``nuclear_norm``  that of a given λ, which is MC-NNM. ``lambdas`` chooses a λ for given priors
``folds``         the held-out cells on which both are tuned
``inference/``    the estimates, and their standard errors by placebos, jackknife or bootstrap
``result``        `TreatmentEffect`, which ``figure`` plots and ``writing`` lays out for files
"""
