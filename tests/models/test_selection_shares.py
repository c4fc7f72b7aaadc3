"""What select_groups says beside its choice."""

import numpy as np
import pytest

import panelcluster as pc


def test_a_continuum_gets_the_largest_candidate_and_is_told_so():
    y = np.random.default_rng(0).normal(size=(400, 300)) + np.linspace(0, 6, 300)
    model = pc.GroupedMeans(y)
    selection = model.select_groups(range(1, 5))
    assert selection.n_groups == 4
    assert "largest candidate" in str(selection)
    # G equal slices of an even spread explain 1 − 1/G².
    shares = selection.table["explained"]
    assert shares.tolist() == pytest.approx([1 - 1 / g**2 for g in range(1, 5)], abs=0.01)
    assert shares[3] == pytest.approx(model.fit(3).explained().share)


def test_noise_has_no_share_and_no_such_note():
    selection = pc.GroupedMeans(np.random.default_rng(0).normal(size=(200, 100))).select_groups()
    assert selection.table["explained"].isna().all()
    assert "largest candidate" not in str(selection)
