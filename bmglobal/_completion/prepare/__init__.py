"""From the user's arguments to a problem in the solver's units.

``arguments``      the arguments as the user gave them
``validated``      `validated`: the checked data, and the model that was asked for
``given_spectrum`` a spectrum that comes back in the priors of an earlier result
``posing``         `Model`, and `stated`, `pose` and `warm_start`, which lead from it to a solve
``prepared``       the data on one scale, from which problems are made
``value_scale``    logarithms or square roots, with ``standardize`` for the columns' units
``far_out``        the cells that are probably faults, and are left out of the fit
``preprocessing``  the solver's numbering, orientation and unit
``clipping``       the range to which predictions are held
``scoring``        the entries of ``test``, and an estimate's error on them
``processes``      all that has to do with other MPI processes. The rest never mentions them.
"""
