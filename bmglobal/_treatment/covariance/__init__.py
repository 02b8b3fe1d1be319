"""The estimator of ``lam="auto"``, which learns how a unit's outcomes vary together over time.

A unit's untreated path is its level, plus the periods' offsets, plus the covariates' terms, plus a
deviation with the covariance Σ. A treated cell is predicted by its conditional mean. The levels are
free, so Σ is held as the covariance of the T - 1 changes from one period to the next. It blends the
units' sample covariance S, which has the weight a, with one of two forms:

    the time-series model    Σ = (1 - a) N + a S, where S is tapered at long lags,
    the factor model         Σ = (1 - a) (N + F Fᵀ) + a S + κ F Fᵀ.

N is serially correlated noise, and F holds the factors that stand out from it. κ > 0 is the
relaxation. It keeps the loadings from being shrunk towards those of the average unit, which would
bias the estimate if the treated units' loadings differ from the others'.

``regression``  generalised least squares and conditional means, for a given Σ
``noise``       the kinds of noise of which N is a sum
``factors``     F, from S and N
``learning``    N and Σ, by the EM algorithm
``relaxation``  κ, from the difference between the treated units and the others
``choice``      the choice of the model, and of a
``convex``      the completion problem whose optimum the conditional means are
``estimator``   all of this as an `Estimator`
"""
