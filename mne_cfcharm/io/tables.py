"""Tables of people, however a text editor or a spreadsheet saved them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from .._core.errors import InputError
from .._core.messages import warn
from .._core.typing import PathLike

ID = "participant_id"
#: Headings of the column that names people, best first, as :func:`fold` spells them.
_ID_HEADINGS = ("participantid", "subjectid", "participant", "subject", "sub", "id", "initialid")
_MISSING = {"", "n/a", "na", "nan", "null", "#n/a", "-", "--", "–", "—", "?", "\\n"}
_DELIMITERS = ("\t", ",", ";", "|", " ")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: The cells of each row that has any, after its line number.
Rows = list[tuple[int, list[str]]]
Levels = Iterable[tuple[str, str]]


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
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    readings = _sheets(content, path) if is_workbook else _splits(_decode(content, path), path)
    return _as_table(max(readings, key=_header_width, default=[]), str(path), levels)


def fold(text: object) -> str:
    """Return a name without case, accents, spaces and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(text)).casefold() if c.isalnum())


def fold_heading(text: object) -> str:
    """Return :func:`fold` of a heading, which keeps a last sign: "CD4+" is not "CD4-"."""
    return fold(text) + {"+": "+", "-": "-", "−": "-", "–": "-"}.get(str(text).strip()[-1:], "")


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if content[:200].count(0) > len(content[:200]) // 4:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        pass
    # Western text has its accents one or two at a time. Other scripts have whole words of them.
    words = re.findall(rb"[\x81-\xfe]{2,}", content)
    if sum(map(len, words)) < 0.8 * sum(byte > 127 for byte in content) or max(map(len, words)) < 4:
        return content.decode("cp1252", errors="replace")
    firsts = b"".join(word[::2] for word in words)
    # The common Chinese characters start with these bytes, where Cyrillic has only capitals.
    chinese = sum(0xA1 <= byte <= 0xD7 for byte in firsts) > 0.8 * len(firsts)
    encoding = "gbk" if chinese and not any(len(word) % 2 for word in words) else "cp1251"
    warn(
        f"{path.name} does not say how its text is encoded, and was read as {encoding}, giving "
        f'"{words[0].decode(encoding, "replace")}". If that is wrong, save it as UTF-8.',
        code="guessed-encoding",
        encoding=encoding,
    )
    return content.decode(encoding, errors="replace")


def _splits(text: str, path: Path) -> list[Rows]:
    """Split the text at each delimiter in turn. The header tells which one is right."""
    readings: list[Rows] = []
    for delimiter in _DELIMITERS:
        lines = io.StringIO(text.replace("\x1a", ""), newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = _tidy((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(f"{path} is no table ({error}). Save it as CSV or TSV.") from error
        # Spaces stand inside headings and titles too, so they count only where nothing else does.
        if delimiter != " " or not any(map(_header_width, readings)):
            readings.append(rows)
    return readings


def _sheets(content: bytes, path: Path) -> list[Rows]:
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), sheet_name=None, header=None, dtype=str, keep_default_na=False
        )
    except Exception as error:  # Each engine has errors of its own.
        raise InputError(f"Cannot read the workbook {path} ({error}). Save it as CSV.") from error
    readings = [_tidy(enumerate(sheet.fillna("").to_numpy(), 1)) for sheet in sheets.values()]
    return [rows for rows in readings if _header_width(rows)][:1]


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
    if (found := _find_header(rows)) is None:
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
