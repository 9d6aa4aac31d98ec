import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.models.features.complexity import count_phrases, lempel_ziv


def test_lempel_and_zivs_own_example():
    # 0 · 001 · 10 · 100 · 1000 · 101
    assert count_phrases(np.array([bit == "1" for bit in "0001101001000101"])) == 6


@given(st.lists(st.booleans(), min_size=2, max_size=200))
def test_the_count_equals_antropys(bits):
    import antropy

    assert count_phrases(np.array(bits)) == antropy.lziv_complexity(np.array(bits))


@pytest.mark.parametrize("noise", [0, 0.1, 10])
def test_a_whole_window_equals_antropy(noise):
    import antropy

    x = np.sin(np.arange(30_000) / 130) + np.random.default_rng(0).normal(0, noise, 30_000)
    assert lempel_ziv(x) == pytest.approx(antropy.lziv_complexity(x > np.median(x), normalize=True))


@pytest.mark.parametrize("x", [[], [1.0], [1.0, math.nan, 2.0]])
def test_is_nan_where_undefined(x):
    assert math.isnan(lempel_ziv(np.array(x)))
