"""Make the folds on which a model is chosen. Their holes are shaped like the treated cells.

Cells that are held out at random would say little, since each has its neighbours in time.
"""

import numpy as np

from bmglobal._treatment.panel import Panel

_FOLDS = 5
_LEAST_CONTROLS = 3


def folds_of(panel: Panel, rng: np.random.Generator) -> list[Panel]:
    """Treat the controls in pretence, or if they are too few, the treated units' last periods."""
    has_controls = len(panel.control_clusters) >= _LEAST_CONTROLS
    clusters = rng.permutation(panel.control_clusters if has_controls else panel.treated_clusters)
    groups = np.array_split(clusters, min(_FOLDS, len(clusters)))
    if has_controls:
        return [panel.placebo(own, rng.choice(panel.treated_clusters, len(own))) for own in groups]
    *_, last = panel.stretches_before_treatment()
    return [panel.hiding(last & np.isin(panel.clusters, own)[:, None]) for own in groups]
