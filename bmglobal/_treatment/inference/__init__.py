"""Find the estimates, and their standard errors from the same estimates on variants of the panel.

``statistics``   what is estimated: averages of effects, coefficients, and errors before treatment
``resampling``   the variants: placebos, the jackknife and the bootstrap, all by clusters
``uncertainty``  intervals and p-values, from the spread that a resampling finds
``tables``       all of the estimates of a panel, as tables
"""
