"""The plain table, and a bare column of intervals."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from wakeful.drivers.errors import InputError
from wakeful.drivers.events import WAVEFORM_CHANNELS, Channel, Floats, Label
from wakeful.drivers.files.choose import choose
from wakeful.drivers.files.options import ReadOptions
from wakeful.drivers.files.recording import Recording
from wakeful.drivers.files.tracks import Pieces, Track, assemble
from wakeful.drivers.files.units import conversion
from wakeful.drivers.text import read_text


def open_table(path: Path, options: ReadOptions) -> Recording:
    rows = [row for row in csv.reader(read_text(path).splitlines()) if row and row[0][:1] != "#"]
    try:
        if len(rows[0]) == 1:
            rr = np.array([float(row[0]) for row in rows])
            t = np.cumsum(rr) / 1000
            return replace(assemble(path, [Track(Channel.RR, _whole(t, rr))]), duration_s=float(t[-1]))
        picks = choose(path, rows[0], [""] * len(rows[0]), options, table=True).picks
        t = np.array([float(row[picks["time"].index]) for row in rows[1:]])
        tracks, labels = [], []
        for channel, pick in picks.items():
            cells = [row[pick.index] for row in rows[1:]]
            if channel in ("label", "kss"):
                changes = [i for i, (a, b) in enumerate(zip(["", *cells], cells, strict=False)) if a != b]
                labels += [
                    Label(float(t[i]), cells[i], "kss" if channel == "kss" else "label") for i in changes
                ]
            elif isinstance(channel, Channel) and any(cells):
                values = np.array([float(cell) for cell in cells if cell])
                at = t[[bool(cell) for cell in cells]]
                rate = round((len(at) - 1) / (at[-1] - at[0]), 2) if channel in WAVEFORM_CHANNELS else None
                tracks.append(
                    Track(channel, _whole(at, values), rate, *conversion(path, channel, pick, values))
                )
        labels.sort(key=lambda label: label.t_s)
        return replace(assemble(path, tracks, lambda: labels), duration_s=float(t[-1]))
    except (ValueError, LookupError) as error:
        raise InputError(f"{path}: not a plain table ({error})") from error


def _whole(t_s: Floats, values: Floats) -> Pieces:
    return lambda: iter([(t_s, values)])
