"""The ``checkpoint`` argument: a file from which a stopped fit resumes.

``file``          what is saved, and when
``fingerprints``  how the file knows its data and its model
"""
