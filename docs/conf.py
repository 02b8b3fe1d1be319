"""Sphinx settings. `sphinx-build -W docs build/docs` builds the manual, with no network."""

import bmglobal

project = "bmglobal"
release = version = bmglobal.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]

# Headings get the anchors that GitHub gives them, so one link works in both places.
myst_heading_anchors = 4

# In a docstring, `name` links to that part of the API.
default_role = "py:obj"
# The docstrings give the types in words. Many annotations are just Any.
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
# autodoc lists the methods, so numpydoc need not add a second table of them.
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"bmglobal {release}"
html_show_copyright = False
