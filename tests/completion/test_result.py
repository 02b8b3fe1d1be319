import dataclasses
import datetime
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests import dense

TABLE = dense.planted(6, 5, fraction=0.8)
INDEXES = {
    "text": ["007", "=1+1", "é\n", "NA", "", "7"],
    "integers": [5, 10**18 + 1, -3, 0, 1, 2],
    "mixed": [1, "1", 2.5, None, (1, "a"), datetime.date(2020, 1, 1)],
    "dates": pd.date_range("2020-01-01", periods=6),
    "zoned dates": pd.date_range("2020-01-01", periods=6, tz="UTC"),
    "levels": pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]]),
    "periods": pd.period_range("2020-01", periods=6, freq="M"),
}


@pytest.fixture(scope="module")
def result():
    return bg.complete(TABLE, 0.3, test=TABLE)


def test_predict_reads_the_dense_matrix(result):
    X = result.to_dense()
    np.testing.assert_allclose(X, result.U @ np.diag(result.s) @ result.V.T)
    np.testing.assert_allclose(result.predict([0, 5, 5], [4, 0, 0]), X[[0, 5, 5], [4, 0, 0]])
    np.testing.assert_allclose(result.predict(np.arange(6)[:, None], np.arange(5)), X)
    np.testing.assert_allclose(result.predict(2, range(5)), X[2])
    assert isinstance(result.predict(1, 2), float)
    assert result.predict([], []).shape == (0,)
    assert len(repr(result)) < 120


@pytest.mark.parametrize(
    ("rows", "cols", "message"),
    [
        ([0, 6], [0, 0], r"rows\[1\] is 6"),
        (0, -1, r"cols\[0\] is -1"),
        ("a", 0, "integer positions"),
        ([0, 1], [0, 1, 2], "one column for each row"),
    ],
)
def test_predict_names_a_bad_id(result, rows, cols, message):
    with pytest.raises(bg.InputError, match=message):
        result.predict(rows, cols)


@pytest.mark.parametrize("kind", INDEXES)
def test_labels_are_the_ids_before_and_after_saving(kind, result, tmp_path):
    frame = pd.DataFrame(TABLE, index=INDEXES[kind], columns=[4, 3, 2, 1, 0])
    labelled = bg.complete(frame, 0.3)
    labelled.save(tmp_path / "model")
    loaded = bg.load(tmp_path / "model")
    for model in labelled, loaded, pickle.loads(pickle.dumps(labelled)):
        np.testing.assert_allclose(model.predict(frame.index, 4), result.to_dense()[:, 0])
        np.testing.assert_allclose(
            model.predict(frame.index.to_numpy(), "4"), result.to_dense()[:, 0]
        )
        assert model.predict("unseen", 4) == 0
    assert loaded.row_labels == labelled.row_labels


@pytest.mark.parametrize("lam", [0.3, 1e3])
def test_a_saved_result_comes_back_whole(lam, tmp_path):
    result = bg.complete(TABLE, lam, test=TABLE)
    result.save(tmp_path / "model")
    assert [path.name for path in tmp_path.iterdir()] == ["model"]
    loaded = bg.load(str(tmp_path / "model"))
    for field in dataclasses.fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))
    assert loaded.status is bg.Status.OPTIMAL


def test_format_version_1_opens():
    """The file holds the completion of [[3, 0], [0, 2]], fully observed, at λ = 1."""
    model = bg.load(Path(__file__).parents[1] / "data" / "completion-v1.bmg")
    np.testing.assert_allclose(model.to_dense(), [[2, 0], [0, 1]], atol=1e-12)
    assert (model.row_labels, model.col_labels) == (("007", "é"), (1, 2))
    assert (model.lam, model.observed, model.status, model.converged) == (1, 4, "optimal", True)
    assert model.objective == model.history[-1].objective == pytest.approx(4)
    assert model.test_rmse == pytest.approx(0.5**0.5)


def test_a_failed_save_keeps_the_old_file(result, tmp_path, monkeypatch):
    (tmp_path / "model").write_text("old")

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match=r"No space.*model"):
        result.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_damage_anywhere_is_reported_or_harmless(result, tmp_path):
    path = tmp_path / "model"
    result.save(path)
    whole, refused = path.read_bytes(), 0
    for at in range(0, len(whole), 13):
        for content in whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]:
            path.write_bytes(content)
            try:
                assert (bg.load(path).to_dense() == result.to_dense()).all()
            except bg.InputError:
                refused += 1
    assert refused > len(whole) / 13


def test_other_files_are_refused(tmp_path):
    with pytest.raises(bg.InputError, match="no file"):
        bg.load(tmp_path / "absent")
    with zipfile.ZipFile(tmp_path / "later", "w") as archive:
        archive.writestr("bmglobal.json", json.dumps({"format_version": 99}))
    with pytest.raises(bg.InputError, match=r"version 99.*Upgrade"):
        bg.load(tmp_path / "later")
    (tmp_path / "pickled").write_bytes(pickle.dumps({}))
    with pytest.raises(bg.InputError, match="not a bmglobal model"):
        bg.load(tmp_path / "pickled")
