"""`NuclearImputer`: completion as a scikit-learn transformer.

``transformer``  the public class
``frames``       data frames in and out, with the columns that are not numbers passed through
``features``     side features, matched to the rows and columns of a frame
"""
