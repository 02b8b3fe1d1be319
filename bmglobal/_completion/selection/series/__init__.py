"""The choice of a model for long series, such as the readings of sensors.

A "stack" has a table of the series for each split of the held-out entries, all fitted at once.

``long_series``  whether the data is such series, and along which axis
``cycles``       their cycles, from the calendar and from the values
``angles``       a warning of series that are directions
``splits``       held-out entries in each shape of hole that the data has
``layout``       the entries as circles, without their means and trends
``patterns``     the ways in which whole cycles differ
``first_fills``  a quick guess at the holes
``learning``     the series' spectrum, by expectation-maximisation
``coherence``    the part of that which says how the series move together
``search``       the choice among spectra, and the convex model that the best one gives
"""
