import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import bmglobal as bg

POINTS = np.random.default_rng(0).normal(size=(40, 2))


@parametrize_with_checks([bg.KernelEmbedding(), bg.KernelEmbedding(metric="euclidean")])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_missing_and_weighted_dissimilarities():
    rng, d = np.random.default_rng(1), pdist(POINTS)
    wrong = rng.random(len(d)) < 0.1
    table = squareform(np.where(rng.random(len(d)) < 0.4, np.nan, np.where(wrong, 9, d)))
    weights = squareform(np.where(wrong, 1e-9, 1))
    found = bg.KernelEmbedding(lam=1e-3).fit_transform(table, weights=weights)
    assert np.allclose(pdist(found), d, atol=1e-2)


def test_components_labels_and_pipelines():
    names = [f"p{k}" for k in range(40)]
    frame = pd.DataFrame(squareform(pdist(POINTS)), names, names)
    model = bg.KernelEmbedding(50).set_output(transform="pandas")
    found = model.fit_transform(frame)
    assert (list(found.index), found.shape, model.result_.labels) == (names, (40, 50), tuple(names))
    assert bg.KernelEmbedding(None).fit(frame).embedding_.shape == (40, model.result_.rank)
    steps = make_pipeline(StandardScaler(), bg.KernelEmbedding(metric="cityblock"))
    assert steps.fit_transform(POINTS).shape == (40, 2)
    with pytest.raises(bg.InputError, match="metric='euclidean'"):
        bg.KernelEmbedding().fit(POINTS)
