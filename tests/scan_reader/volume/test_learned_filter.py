"""The stored network and the features that the reader hands it belong together."""

import json

import numpy as np
import pytest

from codec.errors import InputError
from scan_reader.volume.evidence import stand_upright
from scan_reader.volume.learned_filter import FEATURES, WEIGHTS, Features, load_network


def test_weights_for_features_in_another_order_are_refused(tmp_path):
    stored = json.loads(WEIGHTS.read_text())
    stored["features"].reverse()
    (tmp_path / "weights.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="fitted to other features"):
        load_network(tmp_path / "weights.json")


def test_every_named_feature_is_measured(monkeypatch):
    density = np.random.default_rng(0).random((30, 30, 30), np.float32)
    features = Features(stand_upright(density, 0.2, np.array([0.0, 0, 1])))
    monkeypatch.setattr(np, "empty", lambda shape, dtype: np.full(shape, np.nan, dtype))
    monkeypatch.setattr("scan_reader.volume.learned_filter._pairs", lambda *_: 0)
    table, _ = features.at(np.flatnonzero(features.wanted))
    assert len(table) == len(FEATURES) == load_network()[0][0].shape[1]
    assert np.all(table.std(axis=1) > 0)
