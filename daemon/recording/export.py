"""A drive's states or signals as the rows of a table, a piece at a time."""

import math
import tempfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import msgspec
import numpy as np

from wakeful.daemon.recording.check import flattened
from wakeful.daemon.senses.feed import MAX_MAGNITUDE
from wakeful.daemon.state import State
from wakeful.drivers.events import Channel, Chunk, Event, Floats, Label, start_of

Row: TypeAlias = Sequence[object]
Track: TypeAlias = tuple[str, Channel]

LATEST_S = 15.0  # rows are held back this long, since a live source's samples may arrive late
LABEL_KINDS = ("label", "kss", "marker")


def state_rows(states: Iterable[State]) -> Iterator[Row]:
    """A header, then a row for each state. The columns are known only at the end, so rows wait on disk."""
    columns: dict[str, None] = dict.fromkeys(("seq", "t_s", "time", "status"))
    with tempfile.TemporaryFile() as spool:
        for state in states:
            row = flattened(msgspec.json.decode(state.to_json()))
            columns |= dict.fromkeys(row)
            spool.write(msgspec.json.encode(row) + b"\n")
        order = {name: place for place, name in enumerate(State.__struct_fields__)}
        # Each detector's and source's columns stay together, whenever they first appeared.
        header = sorted(columns, key=lambda name: (order[name.split(".")[0]], name.split(".")[1:-1]))
        yield header
        spool.seek(0)
        for row in map(msgspec.json.decode, spool):
            yield [_cell(row.get(name)) for name in header]


def _cell(value: Any) -> object:
    if not isinstance(value, list):
        return value
    return "; ".join(value) if all(isinstance(v, str) for v in value) else msgspec.json.encode(value).decode()


def signal_columns(events: Iterable[Event], states: Iterable[State]) -> dict[Track, str]:
    """A name for each source's channel. Of two alike, the one most in use takes the plain table's name."""
    in_use = Counter(name for state in states for name, health in state.sources.items() if health.in_use)
    covered_s: dict[Track, float] = {}
    for event in events:
        if isinstance(event, Chunk):
            track = (event.source, Channel(event.channel))
            present = np.count_nonzero(np.isfinite(event.values))
            covered_s[track] = covered_s.get(track, 0.0) + present / (event.rate_hz or 1)
    first: dict[Channel, str] = {}
    for source, channel in sorted(covered_s, key=lambda t: (-in_use[t[0]], -round(covered_s[t]), t)):
        first.setdefault(channel, source)
    plain = {(first[channel], channel): channel.value for channel in Channel if channel in first}
    return plain | {t: f"{t[1]}@{t[0]}" for t in sorted(covered_s) if t not in plain}


def signal_rows(events: Iterable[Event], columns: dict[Track, str]) -> Iterator[Row]:
    """The plain table: a row for each moment at which anything was sampled or noted."""
    yield ["t_s", *columns.values(), *LABEL_KINDS]
    table = _Table(list(columns))
    for event in events:
        if start_of(event) > table.written_s + 2 * LATEST_S:
            yield from table.rows_before(start_of(event) - LATEST_S)
        table.add(event)
    yield from table.rows_before(math.inf)


class _Table:
    """Samples and labels that are waiting for their rows."""

    def __init__(self, tracks: list[Track]) -> None:
        self.written_s = -math.inf
        self._samples: dict[Track, list[Floats]] = {track: [np.empty((2, 0))] for track in tracks}
        # A first row at 0 s keeps the drive's start, so that the table replays with the same times.
        self._labels = [Label(0.0, "")]
        self._held = {"label": "", "kss": ""}

    def add(self, event: Event) -> None:
        if isinstance(event, Chunk) and (pieces := self._samples.get((event.source, event.channel))):
            # A device's garbage is missing to the engine, and in a table it would be refused.
            values = np.where(np.abs(event.values) < MAX_MAGNITUDE, event.values, np.nan)
            pieces.append(np.array([np.maximum(event.t_s, self.written_s), values]))
        elif isinstance(event, Label):
            self._labels.append(event)

    def rows_before(self, limit_s: float) -> Iterator[Row]:
        labels = deque(sorted((n for n in self._labels if n.t_s < limit_s), key=lambda n: n.t_s))
        self._labels = [label for label in self._labels if label.t_s >= limit_s]
        due = [self._take(track, limit_s) for track in self._samples]
        noted_s = np.maximum(np.unique([label.t_s for label in labels]), self.written_s)
        self.written_s = limit_s
        # A moment takes as many rows as any one column has samples at it.
        keys = [t_s + 1j * (np.arange(len(t_s)) - t_s.searchsorted(t_s)) for t_s, _ in due]
        moments = np.unique(np.concatenate([noted_s, *keys]))
        cells = np.full((len(moments), 1 + len(due)), None)
        cells[:, 0] = moments.real
        for column, (key, (_, values)) in enumerate(zip(keys, due, strict=True), 1):
            cells[moments.searchsorted(key), column] = values
        for row in cells.tolist():
            markers = []
            while labels and labels[0].t_s <= row[0]:
                label = labels.popleft()
                if label.kind == "marker":
                    markers.append(label.text)
                else:
                    self._held[label.kind] = label.text
            yield [*row, self._held["label"] or None, self._held["kss"] or None, "; ".join(markers) or None]

    def _take(self, track: Track, limit_s: float) -> Floats:
        samples = np.hstack(self._samples[track])
        samples = samples[:, samples[0].argsort(kind="stable")]
        due = samples[0].searchsorted(limit_s)
        self._samples[track] = [samples[:, due:]]
        return samples[:, :due]
