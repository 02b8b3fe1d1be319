"""Matrix completion: minimise F = Σ w ℓ(X_ij + effects, M_ij) + λ‖X‖_* over the observed entries Ω.

`fit_completion`, in fitting.py, is a call of `complete` in five steps. Start reading there.

``api``          the public functions
``imputer/``     `NuclearImputer`, the same model as a scikit-learn transformer
``fitting``      the five steps
``result``       `CompletionResult`
``selection/``   the choice of a model by held-out entries, under ``lam="auto"``
``serving/``     what a result keeps, and what it does: predict, rank, fold in and describe itself
``checkpoint/``  the file from which a stopped fit resumes
``prepare/``     from the user's arguments to a problem in the solver's units
``solver/``      the methods that solve a problem
``model/``       the problem, and its loss, effects and priors
``entries/``     the data's term of the objective, as the solver sees it

Imports point only down this list.

Throughout, X = U diag(s) Vᵀ = W Hᵀ, M is the data (the paper's A), and the residual R is the
gradient of the loss, which for the plain squared loss is P_Ω(X - M). X is optimal when R V = -λ U,
Rᵀ U = -λ V and ‖R‖₂ ≤ λ. The solver sees a matrix with no more rows than columns, and values of
about 1. A "model" is a form and a λ, an "estimate" holds values for its unknowns, and "effects" are
its offsets and the terms of any covariates.
"""
