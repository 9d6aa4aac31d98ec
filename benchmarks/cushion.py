"""The cushion chain on mixtures of real signals: its cost against a chain of libraries, and what it recovers.

python -m benchmarks.cushion
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import antropy
import numpy as np
from PyEMD import EMD
from rich.progress import track
from scipy import signal, stats
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_limits

from benchmarks.cushion_mixtures import MAINS_HZ, Score, mix, score
from wakeful.models.arrays import Floats
from wakeful.models.detectors.base import Observation, Verdict
from wakeful.models.detectors.cushion import CushionDetector, CushionSettings
from wakeful.models.signals import cushion, emd
from wakeful.models.signals.cushion_separation import WANDER_HZ
from wakeful.models.signals.notch import remove_hum

TIMED_RECORDS = ("101", "109", "208", "223")
EMG_FILES = {"steady EMG": "emg.txt", "EMG with bursts": "emg_1.txt"}
WINDOWS = 10
BASELINE_WINDOWS = 4


def own_chain(samples: Floats) -> list[float]:
    return list(cushion.analyse_window(samples, cushion.RATE_HZ, MAINS_HZ).features.values())


def peer_chain(samples: Floats) -> list[float]:
    """The same steps from libraries. EMD-signal too sifts ten times, and stops at the last mode needed."""
    high_pass = signal.butter(2, WANDER_HZ, "highpass", fs=cushion.RATE_HZ, output="sos")
    mixtures = remove_hum(signal.sosfiltfilt(high_pass, samples), cushion.RATE_HZ, MAINS_HZ)
    emg, ecg = sorted(FastICA(2, random_state=0).fit_transform(mixtures.T).T, key=stats.kurtosis)
    ecg = ecg - _peer_modes(ecg, cushion.ECG_BAND_HZ[1], np.inf)
    emg = _peer_modes(emg, *cushion.EMG_BAND_HZ)
    complexities = [antropy.lziv_complexity(x > np.median(x), normalize=True) for x in (emg, ecg)]
    return [*complexities, antropy.sample_entropy(ecg, tolerance=cushion.ENTROPY_TOLERANCE * ecg.std())]


def _peer_modes(x: Floats, low_hz: float, high_hz: float) -> Floats:
    kept = np.zeros_like(x)
    while True:
        mode = EMD(FIXE=emd.SIFTS)(x, max_imf=1)[0]
        frequency_hz = emd.mean_frequency_hz(mode, cushion.RATE_HZ)
        if frequency_hz < low_hz:
            return kept
        kept += mode * (frequency_hz <= high_hz)
        x = x - mode


def report_cost(data: Path) -> None:
    windows = [mix(data, record, 1, "emg.txt").samples for record in TIMED_RECORDS]
    own_s = _time("Wakeful", own_chain, windows)
    peer_s = _time("antropy, EMD-signal, scikit-learn", peer_chain, windows)
    print(f"Wakeful is {peer_s / own_s:.1f} times as fast\n")


def _time(name: str, chain: Callable[[Floats], list[float]], windows: list[Floats]) -> float:
    chain(windows[0])  # imports and compilation are not the cost of a window
    costs_s, features = [], []
    for samples in windows:
        started_s = time.process_time()
        features.append(chain(samples))
        costs_s.append(time.process_time() - started_s)
    print(
        f"{name}: {np.mean(costs_s):.2f} s of CPU a window, {max(costs_s):.2f} s at most; "
        f"mean features {np.mean(features, axis=0).round(3)}"
    )
    return float(np.mean(costs_s))


def report_recovery(data: Path, name: str) -> None:
    records = sorted(path.stem for path in (data / "mitdb").glob("*.hea"))
    shown = track(records, name, transient=True, disable=not sys.stdout.isatty())
    scores = [score(mix(data, record, WINDOWS, EMG_FILES[name])) for record in shown]
    whole = Score(
        [value for one in scores for value in one.correlations],
        [window for one in scores for window in one.features],
        sum(one.matched for one in scores),
        sum(one.wrong for one in scores),
    )
    levels = [level for one in scores for level in _levels(one.features)]
    print(f"{name}: {len(records)} records, {len(whole.features)} windows")
    print(f"  separated {len(whole.correlations)}, with features {sum(map(bool, whole.features))}")
    print(f"  correlation: median {np.median(whole.correlations):.3f}, least {min(whole.correlations):.3f}")
    print(f"  beat F1: {whole.f1_pct:.2f} %, worst record {min(one.f1_pct for one in scores):.2f} %")
    print(f"  called fatigued: {levels.count('fatigued')} of {len(levels)} windows after the baseline")


def _levels(features: list[dict[str, float]]) -> list[str]:
    """The default detector's word on each window after the first few, which are the baseline."""
    usable = [window for window in features if window]
    if len(usable) <= BASELINE_WINDOWS:
        return []
    baseline = {name: np.mean([window[name] for window in usable[:BASELINE_WINDOWS]]) for name in usable[0]}
    detector = CushionDetector(CushionSettings())
    answers = [
        detector.judge(
            Observation(t_s=index * cushion.WINDOW_S, work=None, features=window, baseline=baseline)
        )
        for index, window in enumerate(usable)
    ]
    return [answer.level for answer in answers[BASELINE_WINDOWS:] if isinstance(answer, Verdict)]


def main() -> None:
    data = Path(os.environ.get("WAKEFUL_DATA", ""))
    if not (data / "mitdb").is_dir():
        sys.exit("Set WAKEFUL_DATA to the folder of public recordings.")
    with threadpool_limits(1):
        report_cost(data)
        for name in EMG_FILES:
            report_recovery(data, name)


if __name__ == "__main__":
    main()
