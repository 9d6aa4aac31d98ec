import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models.signals.emd import SIFTS, keep_band, mean_frequency_hz, modes

T_S = np.arange(4000) / 1000
TONES = np.sin(2 * np.pi * np.array([[120], [22], [3]]) * T_S)
INNER = slice(400, -400)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=300))
def test_the_modes_add_up_to_the_input(values):
    assert sum(modes(np.array(values, float))) == pytest.approx(values, abs=1e-9)


def test_known_tones_come_apart():
    found = list(modes(TONES.sum(axis=0)))[:3]
    assert [mean_frequency_hz(mode, 1000) for mode in found] == pytest.approx([120, 22, 3], rel=0.05)
    for mode, tone in zip(found, TONES, strict=True):
        assert np.std((mode - tone)[INNER]) < 0.1


def test_the_modes_of_noise_equal_emd_signals_away_from_the_ends():
    from PyEMD import EMD

    x = np.random.default_rng(0).normal(size=4000)
    for ours, theirs in zip(modes(x), EMD(FIXE=SIFTS)(x, max_imf=3)[:3], strict=False):
        assert ours[1000:-1000] == pytest.approx(theirs[1000:-1000], abs=1e-6)


@pytest.mark.parametrize(("band_hz", "kept"), [((0, 50), [1, 2]), ((10, 300), [0, 1]), ((10, 50), [1])])
def test_a_band_keeps_its_tones(band_hz, kept):
    error = keep_band(TONES.sum(axis=0), 1000, *band_hz) - TONES[kept].sum(axis=0)
    assert np.std(error[INNER]) < 0.1
