"""What is fitted: the loss, the effects and the priors, and the problem that they pose.

``specification``  `Specification`: a choice among all of these, apart from λ
``problem``        `CompletionProblem`: the objective, on given entries and at one λ
``estimate``       `Estimate`: values for the unknowns, which are X and the effects
``losses``         the built-in losses, with ``custom_loss`` for the user's own
``loss_argument``  the ``loss`` keyword, and the public `Huber`
``effects``        offsets and covariates' terms, with ``free_offsets`` for those with no penalty
``priors/``        covariances of the rows and of the columns

Nothing here knows how a problem is solved.
"""
