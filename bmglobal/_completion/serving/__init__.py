"""What a fitted model does after the fit. `CompletionResult` is the public face of all of it.

``predictor``    from the model's values to predictions in the data's units
``new_rows``     new rows as entries on the model's columns
``fold_in``      the fit of those rows against the model's factor
``new_priors``   the prior of those rows, from the model's
``intervals``    prediction intervals
``ranking``      the highest predictions of many rows
``summary``      the model in words
"""
