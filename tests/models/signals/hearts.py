"""ECG drawn from bell curves at known times."""

import numpy as np

from wakeful.models.signals.beats import BeatDetector, Beats


def beat_times(duration_s, rr_s=0.8, swing=0.05):
    """Beats with breathing's sway on them, none within 0.5 s of either end."""
    steps = np.arange(int(duration_s / rr_s) + 2)
    beats_s = 0.5 + np.cumsum(rr_s * (1 + swing * np.sin(1.3 * steps))) - rr_s
    return beats_s[beats_s < duration_s - 0.5]


def draw(beats_s, duration_s, rate_hz=256, t_wave=0.3, t_width_s=0.05, noise_mv=0.01):
    """Times and samples, with R waves of 1 mV."""
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    mv = np.random.default_rng(0).normal(0, noise_mv, len(t_s))
    t_delay_s = 0.3 * np.sqrt(min(np.median(np.diff(beats_s)), 1))
    waves = [(-0.16, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.011, 1), (0.03, 0.01, -0.2)]
    for beat_s in beats_s:
        near = slice(*t_s.searchsorted([beat_s - 0.4, beat_s + 0.7]))
        for delay_s, width_s, height in [*waves, (t_delay_s, t_width_s, t_wave)]:
            mv[near] += height * np.exp(-0.5 * ((t_s[near] - beat_s - delay_s) / width_s) ** 2)
    return t_s, mv


def find(t_s, mv, rate_hz=256, chunk=None):
    detector, size = BeatDetector(rate_hz), chunk or len(t_s)
    parts = [detector.push(t_s[i : i + size], mv[i : i + size]) for i in range(0, len(t_s), size)]
    return Beats.joined([*parts, detector.flush()])
