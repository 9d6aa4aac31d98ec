"""Labelled RR tables of made-up people, for testing training and calibration."""

import numpy as np

# Mean RR, and the size of its swings, on those of the alert state.
CHANGES = {
    "alert": (1.0, 1.0),
    "medium": (0.92, 0.75),
    "high": (0.82, 0.5),
    "fighting_off": (1.08, 1.3),
    "drowsy": (1.18, 1.7),
    "mild": (0.93, 0.85),
    "moderate": (0.85, 0.65),
    "severe": (0.75, 0.45),
}


def write_heart(path, stretches, rest_ms=800.0, seed=0, column=None, names=None):
    """`stretches` are states with their seconds. `column` holds the state, or its word in `names`."""
    rng = np.random.default_rng(seed)
    lines, t_s, end_s = ["t_s,rr_ms" + (f",{column}" if column else "")], 0.0, 0.0
    for state, length_s in stretches:
        pace, swing = CHANGES[state]
        end_s += length_s
        while t_s < end_s:
            waves = 0.025 * np.sin(2 * np.pi * 0.25 * t_s) + 0.02 * np.sin(2 * np.pi * 0.1 * t_s)
            rr_ms = rest_ms * pace * (1 + swing * (waves + rng.normal(0, 0.004)))
            t_s += rr_ms / 1000
            lines.append(f"{t_s:.4f},{rr_ms:.1f}" + (f",{(names or {}).get(state, state)}" if column else ""))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path
