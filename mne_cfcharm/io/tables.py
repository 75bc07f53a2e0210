"""Tables of people, however a text editor or a spreadsheet saved them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import chardet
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


def read_people_table(source: PathLike | pd.DataFrame, levels: Levels = ()) -> pd.DataFrame:
    """Return a table as text, a row a person, with :data:`ID` first. An empty cell is ``""``.

    So is one such as "NA" or "-", unless ``levels`` has it as a ``(heading, value)``.
    """
    if isinstance(source, pd.DataFrame):
        named = source.reset_index() if source.index.name else source
        cells = [list(named.columns), *named.astype(object).where(named.notna(), "").to_numpy()]
        return _as_table(_tidy(enumerate(cells, 1)), "The participants table", levels)
    path = Path(source).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no participants table {path}. Check the path.")
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # The signs of .xlsx and .xls.
        rows = _read_workbook(content, path)
    else:
        rows = _split(_decode(content, path, levels), path)
    return _as_table(rows, str(path), levels)


def fold(text: object) -> str:
    """Return a name without case, accents, spaces and punctuation."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(text)).casefold())
    return as_label(plain)


def fold_heading(text: object) -> str:
    """Return :func:`fold` of a heading, which keeps a last sign: "CD4+" is not "CD4-"."""
    return fold(text) + {"+": "+", "-": "-", "−": "-", "–": "-"}.get(str(text).strip()[-1:], "")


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


def _split(text: str, path: Path) -> Rows:
    """Split the text at the delimiter that gives the widest header."""
    best: Rows = []
    for delimiter in _DELIMITERS:
        if delimiter == " " and best:
            break  # Spaces stand inside headings too, so they count only where nothing else does.
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = _tidy((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(f"{path} is no table ({error}). {_SAVE_AS_UTF8}") from error
        best = max(best, rows, key=_header_width)
    return best


def _read_workbook(content: bytes, path: Path) -> Rows:
    """Return the first sheet that names people."""
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), sheet_name=None, header=None, dtype=str, keep_default_na=False
        )
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(f"Cannot read the workbook {path} ({error}). {_SAVE_AS_UTF8}") from error
    readings = (_tidy(enumerate(sheet.fillna("").to_numpy(), 1)) for sheet in sheets.values())
    return next(filter(_header_width, readings), [])


def _tidy(rows: Iterable[tuple[int, Iterable[object]]]) -> Rows:
    tidied = [(line, [_clean(cell) for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in tidied if any(cells)]


def _clean(cell: object) -> str:
    text = " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", str(cell))).split())
    # Spreadsheets keep leading zeros as ="007" or '007.
    return re.sub(r"""^="(.*)"$|^'([^']*)'?$""", lambda found: found[1] or found[2] or "", text)


def _find_header(rows: Rows) -> tuple[int, int] | None:
    """Return the header's row, and its column that names the people."""
    for index, (_, cells) in enumerate(rows):
        folded = [fold(cell) for cell in cells]
        for heading in _ID_HEADINGS:
            if heading in folded:
                return index, folded.index(heading)
    if len(rows) > 1 and not rows[0][1][0] and rows[1][1][0].lower().startswith("sub-"):
        return 0, 0
    return None


def _header_width(rows: Rows) -> int:
    found = _find_header(rows)
    return 0 if found is None else len(rows[found[0]][1])


def _as_table(rows: Rows, where: str, levels: Levels) -> pd.DataFrame:
    found = _find_header(rows)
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
    for line, cells in rows[start + 1 :]:
        if cells == header or cells[0].startswith("#") or not fold("".join(cells)):
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {line} of {where} has {len(cells)} cells, but the header has "
                f"{len(header)}. Put quotes around a cell that holds the separator."
            )
        cells = cells + [""] * len(header)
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
