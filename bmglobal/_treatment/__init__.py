"""Estimate treatment effects from panels by matrix completion (MC-NNM; Athey and others, 2021).

The outcomes in treated cells are hidden and filled in. The treatment effect is the observed
outcome less the filled one.

``api``            `treatment_effect`, which puts the steps below in a row
``reading``        from a long table to a panel
``panel``          the panel, its checks, and the variants of it that are refitted
``estimator``      the completion of a panel, and the estimates that it gives
``selection``      the choice of λ, and of a prior over time
``inference``      standard errors, by placebos, the jackknife or the bootstrap
``pre_treatment``  the check on the periods before the treatment
``result``         `TreatmentEffect`
``figure``         the plot of a result
"""
