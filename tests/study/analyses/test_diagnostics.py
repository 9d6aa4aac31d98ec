import numpy as np
from scipy.signal import lfilter

from wakeful.models.signals.intervals import Intervals
from wakeful.study.analyses.diagnostics import diagnose

NOISE = np.random.default_rng(1).standard_normal(2000)


def rejected(rr_ms):
    found = diagnose(Intervals.unchecked(rr_ms))
    return {(row.series.split()[0], row.test) for row in found if row.p < 0.01}


def test_white_noise_is_stationary_and_nothing_else():
    unit_roots = {("intervals", test) for test in ("ADF", "Phillips-Perron", "DF-GLS")}
    assert rejected(800 + 20 * NOISE) == unit_roots


def test_a_random_walk_keeps_its_unit_root():
    assert rejected(1000 + 2 * NOISE.cumsum()) == {("intervals", "Ljung-Box")}


def test_garch_shocks_show_an_arch_effect_that_the_fit_removes():
    shocks, h = [], 1.0
    for z in NOISE:
        shocks.append(z * h**0.5)
        h = 0.05 + 0.25 * shocks[-1] ** 2 + 0.7 * h
    rr_ms = 700 + 10 * lfilter([1], [1, -0.8], shocks)
    assert len(diagnose(Intervals.unchecked(rr_ms))) == 8
    assert {test for test in rejected(rr_ms) if "ARCH-LM" in test} == {("AR(1)", "ARCH-LM")}


def test_too_few_or_paced_intervals_give_nothing():
    assert diagnose(Intervals.unchecked(800 + NOISE[:20])) == []
    assert diagnose(Intervals.unchecked(np.full(500, 800.0))) == []
