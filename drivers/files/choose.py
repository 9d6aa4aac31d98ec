"""Which of a file's columns or signals is which quantity: by its name, or as the user says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from wakeful.drivers.errors import InputError
from wakeful.drivers.events import Channel
from wakeful.drivers.files.names import SPELLINGS, Quantity, is_lead, recognise, squash
from wakeful.drivers.files.options import ReadOptions

_PLAIN_HEADERS = frozenset(map(squash, ("t_s", "speed_kmh", "steering_deg", *Channel)))
_LISTED_NAMES = 12


@dataclass(frozen=True)
class Pick:
    """A column or signal that will be read."""

    index: int
    name: str
    unit: str
    """As written; empty where nobody says."""


@dataclass(frozen=True)
class Choice:
    picks: dict[Quantity, Pick]
    unmatched: frozenset[str]


def choose(
    path: Path, names: Sequence[str], units: Sequence[str], options: ReadOptions, *, table: bool = False
) -> Choice:
    """Give each quantity at most one signal. `units` are those stated apart from the names."""
    offered = [Pick(i, name, _unit(name, units[i])) for i, name in enumerate(names)]
    picks = _by_name(offered, table)
    unmatched = set()
    for flag, quantity, unit, wanted, candidates, first in _requests(offered, options, table):
        if wanted.casefold() == "none":
            picks.pop(quantity, None)
        elif found := _find(wanted, candidates, first):
            picks = {other: pick for other, pick in picks.items() if pick.index != found.index}
            picks[quantity] = replace(found, unit=unit or found.unit)
        elif quantity in picks and quantity != "time":
            raise InputError(f"{path}: {flag} matches nothing; the file has {listed(names)}")
        else:
            unmatched.add(flag)
    for word, unit in options.units.items():
        quantity = _quantity(word, "--unit")[0]
        if squash(unit) not in SPELLINGS[quantity].units:
            raise InputError(f"--unit {word}={unit}: use {SPELLINGS[quantity].usual_units or 'no unit'}")
        if quantity in picks:
            picks[quantity] = replace(picks[quantity], unit=unit)
    if not any(isinstance(quantity, Channel) for quantity in picks):
        raise _nothing_found(path, names, unmatched, table)
    return Choice(picks, frozenset(unmatched))


def listed(names: Sequence[str]) -> str:
    """Names for a message, cut short where they are many or long."""
    shown = ", ".join(repr(name[:40]) for name in names[:_LISTED_NAMES])
    return shown + (f" and {len(names) - _LISTED_NAMES} more" if len(names) > _LISTED_NAMES else "")


def _unit(name: str, stated: str) -> str:
    quantity, in_name = recognise(name)
    known = quantity is not None and squash(stated) in SPELLINGS[quantity].units
    return stated if known else in_name or stated


def _by_name(offered: list[Pick], table: bool) -> dict[Quantity, Pick]:
    found: dict[Quantity, list[Pick]] = {}
    for pick in offered:
        quantity = recognise(pick.name)[0]
        may_be_lead = not table or squash(pick.unit) in SPELLINGS[Channel.ECG].units
        if quantity is None and may_be_lead and is_lead(pick.name):
            quantity = Channel.ECG
        if quantity is not None:
            found.setdefault(quantity, []).append(pick)
    if not table and Channel.ECG in found:
        # A recorder's heart rate is derived from that same ECG, and adds nothing to it.
        found = {q: picks for q, picks in found.items() if q not in (Channel.HEART_RATE, Channel.RR)}
        found[Channel.ECG] = found[Channel.ECG][:1]
    return {quantity: min(picks, key=partial(_rank, quantity)) for quantity, picks in found.items()}


def _rank(quantity: Quantity, pick: Pick) -> tuple[bool, bool, int]:
    """The plain table's own header comes first, then a known unit, then the lowest-numbered lead."""
    number = re.search(r"\d{1,2}", pick.name) if quantity is Channel.ECG else None
    return (
        squash(pick.name) not in _PLAIN_HEADERS,
        squash(pick.unit) not in SPELLINGS[quantity].units,
        int(number[0]) if number else 0,
    )


def _requests(
    offered: list[Pick], options: ReadOptions, table: bool
) -> list[tuple[str, Quantity, str, str, list[Pick], int]]:
    """Each flag with its quantity, unit, the wanted name, where to look, and the first one's number."""
    requests = [
        (f"--column {word}={wanted}", *_quantity(word, "--column"), wanted, offered, 1)
        for word, wanted in options.columns.items()
    ]
    if options.channel is not None:
        # An index never turns a speed or a time into ECG: the flag may be meant for a file beside this one.
        signals = [p for p in offered if recognise(p.name)[0] in (None, Channel.ECG)] if table else offered
        requests.append((f"--channel {options.channel}", Channel.ECG, "", options.channel, signals, 0))
    return requests


def _quantity(word: str, flag: str) -> tuple[Quantity, str]:
    quantity, unit = recognise(word)
    if quantity is None:
        words = ", ".join(spelling.word for spelling in SPELLINGS.values())
        raise InputError(f"{flag} {word}=...: before the = goes one of {words}")
    return quantity, unit


def _find(wanted: str, candidates: list[Pick], first_number: int) -> Pick | None:
    exact = [p for p in candidates if p.name == wanted]
    loose = [
        p for p in candidates if squash(wanted) in (squash(p.name), squash(re.split(r"[(\[]", p.name)[0]))
    ]
    if exact or (loose and squash(wanted)):
        return (exact or loose)[0]
    if wanted.isdecimal() and 0 <= int(wanted) - first_number < len(candidates):
        return candidates[int(wanted) - first_number]
    return None


def _nothing_found(path: Path, names: Sequence[str], unmatched: set[str], table: bool) -> InputError:
    if unmatched:
        return InputError(f"{path}: {min(unmatched)} matches nothing; the file has {listed(names)}")
    remedy = "--column, as in --column rr=NAME" if table else "--channel NAME for ECG, or --column"
    return InputError(f"{path}: no heart or vehicle signal among {listed(names)}; name one with {remedy}")
