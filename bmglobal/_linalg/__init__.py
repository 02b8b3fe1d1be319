"""Linear algebra on sparse-plus-low-rank matrices that are never formed."""
