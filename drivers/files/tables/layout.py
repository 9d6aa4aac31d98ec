"""What a table's first lines say: its separator, its header, and where its data begins."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wakeful.drivers.errors import InputError
from wakeful.drivers.files.limits import MAX_COLUMNS, MAX_LINES_ABOVE_DATA
from wakeful.drivers.files.names import SPELLINGS, recognise, squash
from wakeful.drivers.files.options import ReadOptions
from wakeful.drivers.files.tables.cells import MISSING
from wakeful.drivers.files.tables.moments import is_moment

SPACES = " "
"""As a separator: any run of spaces and tabs."""
NO_SEPARATOR = "\x1f"
"""For a single column. No text file holds this character."""
COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|//|%|```)")
"""The exceptions are a spreadsheet's error values."""

_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d.,'’\s]*([eE][+-]?\d+)?")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\W*(?:hz)?\W*?(\d+(?:[.,]\d{1,2}|\.\d+)?)\s*(k?)(?:hz)?\W*$",
    re.IGNORECASE,
)
_LABELS = re.compile(r"#\s*labels\s*:=\s*(.+)", re.IGNORECASE)
_UNITS = frozenset(unit for spelling in SPELLINGS.values() for unit in spelling.units)
_SAMPLE_ROWS = 40


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    """Empty where there is no header."""
    units: list[str]
    """From a row of units below the header; as long as a row is."""
    lines_above_data: int
    rate_hz: float | None
    """As a line above the data states it."""


def split(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed."""
    if separator == SPACES:
        return re.split(r"\s+(?![\s(\[])", line.strip())  # a unit in brackets stays with its name
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or is_moment(cell)


def find_layout(path: Path, lines: Sequence[str], options: ReadOptions) -> Layout:
    """`lines` are the file's first, and reach well into its data."""
    content = [line for line in lines if re.search(r"\w", line) and not COMMENT.match(line)]
    if not content:
        raise InputError(f"{path}: the file holds no data, only blank lines or comments")
    if content[0].lstrip().startswith(("{", "<", "[{", "[[")):
        raise InputError(f"{path}: this is JSON or XML, not a table")
    separator = _separator(content)
    rows = [split(line, separator) for line in lines]
    if (widest := max(map(len, rows))) > MAX_COLUMNS:
        line = next(i for i, row in enumerate(rows, 1) if len(row) == widest)
        raise InputError(f"{path}, line {line}: {widest} columns, and the limit is {MAX_COLUMNS}")
    data = _data_lines(lines, rows)
    if not data:
        raise InputError(f"{path}: no row of numbers in the first {len(lines)} lines")
    width = max(len(rows[i]) for i in data[:_SAMPLE_ROWS])
    header = _header_line(lines, separator, data, width, options)
    if header is None:
        above = _top_of_column(lines, rows, data[0])
        labels = [found[1].split() for found in map(_LABELS.match, lines[:above]) if found]
        names, units = labels[0] if labels else [], []
    else:
        names, above = (
            split(
                COMMENT.sub("", lines[header], 1) if _commented(lines[header]) else lines[header], separator
            ),
            header + 1,
        )
        units = rows[above] if above < len(rows) and _is_units_row(rows[above]) else []
        above += bool(units)
    if above > MAX_LINES_ABOVE_DATA:
        raise InputError(f"{path}: the data must begin within the first {MAX_LINES_ABOVE_DATA} lines")
    units = [unit.strip("()[] -") for unit in [*units, *[""] * widest][: len(names) or width]]
    return Layout(separator, names, units, above, _stated_rate_hz(lines[:above]))


def _commented(line: str) -> bool:
    """Whether a header is behind a comment mark, as numpy writes it. A `#` can also name a first column."""
    return bool(COMMENT.match(line)) and not re.match(r"#\s*[,;\t]", line)


def _separator(content: Sequence[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?', content[0].strip(" ")):
        return declared[1]
    sample = [line for line in content if re.search(r"\d", line)][-_SAMPLE_ROWS:] or content
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in sample]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in unquoted) > len(unquoted)

    if mostly(r"^[^;,]*\d\t|\t.*\t|^[^;]*[^,]\t"):
        return "\t"
    for separator in ";|":
        if mostly(re.escape(separator)):
            return separator
    if mostly(r"^\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*$"):
        return SPACES
    if mostly(r"^\s*-?\d+,\d+\s*$") and not _comma_separates(content):
        return NO_SEPARATOR
    if mostly(","):
        return ","
    if mostly(r"\S\s+\S"):
        return SPACES
    # Rows may leave out their empty last cells, so that only the header shows the separator.
    return next(
        (
            s
            for s in ",;\t"
            if all(recognise(name)[0] for name in content[0].split(s, 2)[:2]) and s in content[0]
        ),
        NO_SEPARATOR,
    )


def _comma_separates(content: Sequence[str]) -> bool:
    """Whether 1,790 is two cells: a header of two says so, and so does a first cell that counts up."""
    pairs = [re.fullmatch(r"\s*(-?\d{1,20})(,\d+)?\s*", line) for line in content]
    top = next((i for i, pair in enumerate(pairs) if pair), 0)
    if top and "," in content[top - 1]:
        names = split(content[top - 1], ",")
        if len(names) == 2 and (any(recognise(name)[0] for name in names) or " " not in content[top - 1]):
            return True
    firsts = [int(pair[1]) for pair in pairs if pair]
    return firsts == sorted(firsts) and len(set(firsts)) > 2


def _data_lines(lines: Sequence[str], rows: Sequence[list[str]]) -> list[int]:
    """Those with values where the last lines have them, and no words there."""
    valued = [i for i, row in enumerate(rows) if any(map(is_value, row)) and not COMMENT.match(lines[i])]
    last = [rows[i] for i in valued[-_SAMPLE_ROWS:]]
    columns = [
        column
        for column in range(max(map(len, last), default=0))
        if 2 * sum(column < len(row) and is_value(row[column]) for row in last) > len(last)
    ]
    return [
        i
        for i in valued
        if all(is_value(rows[i][c]) or rows[i][c].lower() in MISSING for c in columns if c < len(rows[i]))
    ] or valued


def _header_line(
    lines: Sequence[str], separator: str, data: Sequence[int], width: int, options: ReadOptions
) -> int | None:
    """The line that names most quantities; failing that, a row of words that sits on the data."""
    asked = {squash(name) for name in (*options.columns.values(), options.channel or "")} - {""}
    best, best_score = None, (0, 0)
    # A title or a detail above the header can pass for one row of data, but not for many.
    for i, line in enumerate(lines[: data[min(len(data) - 1, 5)]]):
        names = split(COMMENT.sub("", line, 1) if _commented(line) else line, separator)
        named = {recognise(name)[0] or name for name in names if recognise(name)[0] or squash(name) in asked}
        words = sum(bool(name) and not is_value(name) for name in names)
        if 2 * words <= sum(map(bool, names)) or len(names) < min(width, 2) or i in data[:6]:
            continue
        if (best == i - 1 and _is_units_row(names)) or (
            width == 1 and named <= {"time", "date"} and i + 1 not in data
        ):
            continue
        # A title can be a row of words too, but then it has spaces in it or is behind a comment mark.
        sits_on_data = (
            i + 1 == data[0] and not _commented(line) and (words >= width > 1 or " " not in line.strip())
        )
        score = (len(named), words)
        if (named or sits_on_data) and (score > best_score or (score == best_score and i < data[0])):
            best, best_score = i, score
    return best


def _top_of_column(lines: Sequence[str], rows: Sequence[list[str]], first_data: int) -> int:
    """Without a header, a damaged first row must be reported and not skipped as a title."""
    top = first_data
    while top and rows[top - 1] and is_value(rows[top - 1][0]) and not COMMENT.match(lines[top - 1]):
        top -= 1
    return top


def _is_units_row(cells: Sequence[str]) -> bool:
    filled = [squash(cell) for cell in cells if squash(cell)]
    known = sum(unit in _UNITS for unit in filled)
    bracketed = any(cells) and all(cell[0] in "([" for cell in cells if cell)
    return not any(map(is_value, cells)) and (bracketed or 0 < len(filled) <= 3 * known)


def _stated_rate_hz(lines: Sequence[str]) -> float | None:
    for found in filter(None, (_RATE.search(line[:200]) for line in lines)):
        return float(found[1].replace(",", ".")) * (1000 if found[2] else 1)
    return None
