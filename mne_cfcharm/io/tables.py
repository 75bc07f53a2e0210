"""Tables, however a text editor or a spreadsheet saved them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import chardet
import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.messages import warn
from .._core.typing import PathLike
from .naming import as_label

ID = "participant_id"
#: Headings of the column that names people, best first, as :func:`fold` spells them.
_ID_HEADINGS = ("participantid", "subjectid", "participant", "subject", "sub", "id", "initialid")
_MISSING = {"", "n/a", "na", "nan", "null", "#n/a", "-", "--", "–", "—", "?", "\\n"}
_DELIMITERS = ("\t", ",", ";", "|", " ")
#: What spreadsheets save. A table has too few letters to tell more encodings apart.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
_SAVE_AS_UTF8 = 'Save it as UTF-8 ("CSV UTF-8" in Excel), or as an .xlsx workbook.'
#: The cells of each row that has any, after its line number.
Rows = list[tuple[int, list[str]]]
#: The heading and the value of each level that a contrast names.
Levels = Sequence[tuple[str, str]]
#: Each column's headings, best first, as :func:`fold` spells them.
Headings = dict[str, list[str]]


def read_people_table(source: PathLike | pd.DataFrame, levels: Levels = ()) -> pd.DataFrame:
    """Return a table as text, a row a person, with :data:`ID` first. An empty cell is ``""``.

    So is one such as "NA" or "-", unless ``levels`` has it as a ``(heading, value)``.
    """
    is_frame = isinstance(source, pd.DataFrame)
    where = "The participants table" if is_frame else str(source)
    rows = _read_rows(source, "participants table", _ID_HEADINGS, _DELIMITERS, levels)
    return _as_table(rows, where, levels)


def read_columns(source: PathLike | pd.DataFrame, what: str, headings: Headings) -> pd.DataFrame:
    """Return the columns that have one of their ``headings`` as text, indexed by line.

    The header is the row that holds the first column's heading. A file with none is that column.
    """
    first = next(iter(headings))
    rows = _read_rows(source, what, headings[first], _DELIMITERS[:-1])  # Cells hold spaces.
    found = _find_header(rows, headings[first])
    if found is None:
        return pd.DataFrame({first: {line: " ".join(cells) for line, cells in rows}}, dtype=str)
    header = [_fold_unit(cell) for cell in rows[found[0]][1]]
    body = dict(_body(rows, found[0], f"the {what}"))
    columns = {}
    for name, spellings in headings.items():
        for heading in [each for each in spellings if each in header][:1]:
            if header.count(heading) > 1:
                raise InputError(f'The {what} has two columns "{heading}". Rename or remove one.')
            columns[name] = [cells[header.index(heading)] for cells in body.values()]
    return pd.DataFrame(columns, list(body), dtype=str)


def as_numbers(cells: pd.Series, what: str, may_be_empty: bool = False) -> pd.Series:
    """Return a column of :func:`read_columns` as numbers, with a decimal point or comma."""
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").astype(float)
    wrong = ~np.isfinite(numbers) & ~(may_be_empty & cells.str.casefold().isin(_MISSING))
    wrong |= may_group_thousands(cells)
    if wrong.any():
        raise InputError(
            f'Line {wrong.idxmax()} of the {what} has the {cells.name} "{cells[wrong].iloc[0]}". '
            "Write a plain number, with no unit and no mark between thousands."
        )
    return numbers


def may_group_thousands(cells: pd.Series) -> pd.Series:
    """Tell in which cells a mark may group thousands, as that of 1.020 beside 990 or 2,5 may."""
    grouped = cells.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}")
    whole = cells.str.fullmatch(r"0|\d{2,3}")
    has_both_marks = cells.str.contains(",").any() and cells.str.contains(".", regex=False).any()
    return grouped & (has_both_marks or (whole.any() and (grouped | whole).all()))


def fold(text: object) -> str:
    """Return a name without case, accents, spaces and punctuation."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(text)).casefold())
    return as_label(plain)


def fold_heading(text: object) -> str:
    """Return :func:`fold` of a heading, which keeps a last sign: "CD4+" is not "CD4-"."""
    return fold(text) + {"+": "+", "-": "-", "−": "-", "–": "-"}.get(str(text).strip()[-1:], "")


def _fold_unit(heading: str) -> str:
    return fold(re.sub(r"(?i)[ _(\[]+(in )?(s|secs?|seconds|hh:mm:ss)[)\]]?$", "", heading))


def _read_rows(
    source: PathLike | pd.DataFrame,
    what: str,
    headings: Sequence[str],
    delimiters: Sequence[str],
    levels: Levels = (),
) -> Rows:
    if isinstance(source, pd.DataFrame):
        named = source.reset_index() if any(source.index.names) else source
        cells = [list(named.columns), *named.astype(object).where(named.notna(), "").to_numpy()]
        return _tidy(enumerate(cells, 1))
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no {what} {path}. Check the path.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # The signs of .xlsx and .xls.
        return _read_workbook(content, path, headings)
    return _split(_decode(content, path, levels), path, headings, delimiters)


def decode(content: bytes, path: Path) -> tuple[str, str]:
    """Return the text of a table, and its encoding."""
    encoding = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=2**30)["encoding"]
    if encoding is None:
        raise InputError(f"{path} holds no text that can be read. {_SAVE_AS_UTF8}")
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError as error:
        raise InputError(f"{path} has letters that cannot be read. {_SAVE_AS_UTF8}") from error


def _decode(content: bytes, path: Path, levels: Levels) -> str:
    text, encoding = decode(content, path)
    if encoding.lower().startswith("utf") or text.isascii():
        return text
    # The encodings of other regions pass for this one, with other letters in the same bytes.
    example = next(word for word in re.split(r"[,;|\t\r\n]", text) if not word.isascii())
    guess = f'{path.name} was read as {encoding}, which gives "{example}"'
    for _, level in levels:
        if not level.isascii() and fold(level) not in fold(text):
            raise InputError(f'{guess} and no "{level}". {_SAVE_AS_UTF8}')
    warn(
        f"{guess}. If that is wrong, save it as UTF-8.", code="guessed-encoding", encoding=encoding
    )
    return text


def _split(text: str, path: Path, headings: Sequence[str], delimiters: Sequence[str]) -> Rows:
    """Split the text at the delimiter that gives the widest header."""
    best: Rows = []
    for delimiter in delimiters:
        if delimiter == " " and _header_width(best, headings):
            break  # Spaces stand inside headings too, so they count only where nothing else does.
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = _tidy((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(f"{path} is no table ({error}). {_SAVE_AS_UTF8}") from error
        best = max(best or rows, rows, key=lambda each: _header_width(each, headings))
    return best


def _read_workbook(content: bytes, path: Path, headings: Sequence[str]) -> Rows:
    """Return the first sheet with one of the headings, or else the first."""
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), sheet_name=None, header=None, dtype=str, keep_default_na=False
        )
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(f"Cannot read the workbook {path} ({error}). {_SAVE_AS_UTF8}") from error
    readings = [_tidy(enumerate(sheet.fillna("").to_numpy(), 1)) for sheet in sheets.values()]
    return next((rows for rows in readings if _header_width(rows, headings)), readings[0])


def _tidy(rows: Iterable[tuple[int, Iterable[object]]]) -> Rows:
    tidied = [(line, [_clean(cell) for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in tidied if any(cells)]


def _clean(cell: object) -> str:
    text = " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", str(cell))).split())
    # Spreadsheets keep leading zeros as ="007" or '007.
    return re.sub(r"""^="(.*)"$|^'([^']*)'?$""", lambda found: found[1] or found[2] or "", text)


def _find_header(rows: Rows, headings: Sequence[str]) -> tuple[int, int] | None:
    """Return the header's row, and its column with the best of the headings."""
    for index, (_, cells) in enumerate(rows):
        folded = [_fold_unit(cell) for cell in cells]
        for heading in headings:
            if heading in folded:
                return index, folded.index(heading)
    if len(rows) > 1 and not rows[0][1][0] and rows[1][1][0].lower().startswith("sub-"):
        return 0, 0
    return None


def _header_width(rows: Rows, headings: Sequence[str]) -> int:
    found = _find_header(rows, headings)
    return 0 if found is None else len(rows[found[0]][1])


def _body(rows: Rows, start: int, where: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows below the header, at least as wide as it, without comments."""
    header = rows[start][1]
    for line, cells in rows[start + 1 :]:
        is_error = re.fullmatch(r"#N/A|#[A-Z/0]+[!?]|#{3,}", cells[0]) and any(cells[1:])
        if cells == header or (cells[0].startswith("#") and not is_error):
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} of {where} has {len(cells)} cells, but the header has "
                f"{len(header)}. Put quotes around a cell that holds the separator."
            )
        yield line, cells + [""] * len(header)


def _as_table(rows: Rows, where: str, levels: Levels) -> pd.DataFrame:
    found = _find_header(rows, _ID_HEADINGS)
    if found is None:
        raise InputError(f'{where} has no column that names the people. Head one "{ID}".')
    start, id_column = found
    header = rows[start][1]
    columns = {ID: id_column}
    for column, heading in enumerate(header):
        if heading and column != id_column:
            if fold_heading(heading) in map(fold_heading, columns):
                raise InputError(f'{where} has two columns "{heading}". Rename or remove one.')
            columns[heading] = column
    named = {(fold_heading(heading), value.casefold()) for heading, value in levels}
    missing = {
        column: {text for text in _MISSING if (fold_heading(heading), text) not in named}
        for heading, column in columns.items()
    }
    people: dict[str, list[str]] = {}
    for line, cells in _body(rows, start, where):
        if not fold("".join(cells)):
            continue
        values = ["" if cells[c].casefold() in missing[c] else cells[c] for c in columns.values()]
        if not values[0]:
            warn(
                f"Line {line} of {where} names no person, and was left out.",
                code="row-without-person",
                line=line,
            )
        elif people.setdefault(values[0], values) != values:
            raise InputError(
                f"Line {line} of {where} describes {values[0]} a second time, with other values. "
                "Keep one row a person."
            )
    if not people:
        raise InputError(f"{where} has a header, but no row below it.")
    return pd.DataFrame(list(people.values()), columns=list(columns))
