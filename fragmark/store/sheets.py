"""CSV that a spreadsheet opens without running any of it, and CSV as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from codec.errors import InputError
from codec.text import decode, is_sound, marked_codec, own_code_page
from fragmark.store.atomic import atomic_write
from fragmark.store.kinds import Kind

DELIMITERS = ",;\t|"
HEADER_WITHIN_LINES = 20
SAMPLE_ROWS = 50
CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950, 437, 850, 852, 866)),
    *("mac-roman", "iso8859-2", "iso8859-15", "koi8-r"),
)
UNNAMED = "column "
"""With its number, the name of a column that has cells and no heading."""
SAVE_AS_UTF8 = "its code page cannot be told for sure: save it as UTF-8"

_END = "\uffff"
_BLANKS = " \t\r\n\xa0\u202f\u200b\ufeff"
_NEEDS_APOSTROPHE = re.compile(rf"(?!-\d+(?:[.,]\d+)?\Z)(?:[=+\-@'\s{_BLANKS}]|.*[{_BLANKS}]\Z)", re.DOTALL)

Row = dict[str, str]
Headings = Mapping[str, Sequence[str]]
"""For each column that the reader knows, the headings that mean it, the surest first."""


class Sheet(NamedTuple):
    """rows : by the number of their first line, without the empty ones

    cut : the line of a last row that may have been cut short
    """

    columns: list[str]
    rows: dict[int, Row]
    cut: int | None


def columns_of(rows: Iterable[Row], first: Sequence[str]) -> list[str]:
    """`first`, then the other columns that any row has."""
    return [*first, *sorted({name for row in rows for name in row} - set(first))]


def csv_line(row: Mapping[str, str], columns: Sequence[str]) -> bytes:
    """One record. Text that a spreadsheet would run, or a reader trim, gets an apostrophe in front."""
    line, cells = io.StringIO(), (row.get(name, "") for name in columns)
    csv.writer(line).writerow(f"'{cell}" if _NEEDS_APOSTROPHE.match(cell) else cell for cell in cells)
    return line.getvalue().encode("utf-8", "surrogateescape")


def write_csv(path: Path, kind: Kind | None, rows: Iterable[Row], columns: Sequence[str]) -> None:
    with atomic_write(path, kind) as file:
        file.write(csv_line(dict(zip(columns, columns, strict=True)), columns))
        file.writelines(csv_line(row, columns) for row in rows)


def is_undecoded(text: str) -> bool:
    """Whether it holds bytes of an unknown code page. `csv_line` writes those back as they were."""
    return bool(re.search("[\udc80-\udcff]", text))


def read_sheet(
    path: Path, headings: Headings, required: Collection[str], confirms: Callable[[Row], bool]
) -> Sheet | None:
    """A table in any usual delimiter and encoding; None if no line near its top has the required columns.

    confirms : whether a row has text beyond ASCII that is known from elsewhere, such as a file's name.
        That is how a code page is told. Where none can be, see `is_undecoded`.
    """
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook: save it as CSV, with the ID column as text")

    def parse(text: str) -> Sheet | None:
        try:
            return _parse(text.rstrip("\0\x1a"), headings, required)
        except csv.Error as error:
            raise InputError(f"{path} is not valid CSV: {error}") from None

    if marked_codec(data):
        return parse(decode(data))
    own = decode(data, own_code_page())
    texts = _best_confirmed(data, parse, confirms)
    if len(texts) == 1:
        return parse(texts[0])
    if (own in texts or not texts) and is_sound(own, own_code_page()):
        return parse(own)
    return parse(data.decode("utf-8-sig", "surrogateescape"))


def _best_confirmed(
    data: bytes, parse: Callable[[str], Sheet | None], confirms: Callable[[Row], bool]
) -> list[str]:
    """The readings of `data` in which the most rows are confirmed; none if no row ever is."""
    scores: dict[str, int] = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            if (text := data.decode(page)) not in scores and (sheet := parse(text)):
                telling = (row for row in sheet.rows.values() if not "".join(row.values()).isascii())
                scores[text] = sum(map(confirms, islice(telling, SAMPLE_ROWS)))
    best = max(scores.values(), default=0)
    return [text for text, score in scores.items() if score == best > 0]


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, [_cell(cell) for cell in cells]
        line = reader.line_num + 1


def _cell(text: str) -> str:
    if formula := re.fullmatch(r'="([^"]*)"', text):  # a usual way to keep digits as text
        return formula[1]
    return text[1:] if text.startswith("'") else text.strip(_BLANKS)


def _parse(text: str, headings: Headings, required: Collection[str]) -> Sheet | None:
    found = []
    top = list(islice(io.StringIO(text, newline=""), HEADER_WITHIN_LINES))
    for delimiter in DELIMITERS:
        with suppress(csv.Error):
            for line, cells in _records("".join(top), delimiter):
                if set(required) <= set(columns := _columns(cells, headings)):
                    found.append((len(headings.keys() & set(columns)), -line, len(cells), delimiter, columns))
    if not found:
        return None
    _, minus_line, _, delimiter, columns = max(found, key=lambda each: each[:3])
    *records, (last_line, last) = _records(f"{text}\n{_END}", delimiter)
    cut, has_line_end = None, text.endswith(("\n", "\r"))
    if last != [_END]:
        if has_line_end or re.search("[\r\n]", last[-1].removesuffix(f"\n{_END}")):
            raise csv.Error(f"a quote in line {last_line} is never closed")
        records.append((cut := last_line, last[:-1]))
    elif not has_line_end and len(records[-1][1]) < len(columns):
        cut = records[-1][0]
    rows = {line: _row(cells, columns) for line, cells in records if line > -minus_line and any(cells)}
    return Sheet(columns_of(rows.values(), [name for name in columns if name]), rows, cut)


def _columns(cells: list[str], headings: Headings) -> list[str]:
    """A name for each cell of a header: ours for those that are known, and no two the same."""
    columns, plain = list(cells), [re.sub(r"[\s_-]", "", cell).lower() for cell in cells]
    for name, aliases in headings.items():
        meant = next((alias for alias in (each.replace("_", "") for each in aliases) if alias in plain), None)
        if meant and name not in cells:
            columns[plain.index(meant)] = name
    return [
        f"{name} ({place + 1})" if name and name in columns[:place] else name
        for place, name in enumerate(columns)
    ]


def _row(cells: list[str], columns: list[str]) -> Row:
    row = dict.fromkeys(filter(None, columns), "")
    for place, cell in enumerate(cells):
        if cell:
            row[columns[place] if columns[place:] and columns[place] else f"{UNNAMED}{place + 1}"] = cell
    return row
