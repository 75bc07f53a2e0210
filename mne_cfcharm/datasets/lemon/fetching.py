"""Find LEMON's files in a local copy, and download those that are missing."""

import logging
import os
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pooch

from ..._core.errors import InputError, check_integer, check_option, list_names
from ..._core.files import cache_folder, check_writable
from ..._core.messages import logger, reporting
from ..._core.typing import PathLike, Verbose
from ...io.tables import ID, fold, read_people_table
from .readers import PREPROCESSED, RAW, SPELLINGS, TABLE, URL, check_fdt, read_set_header

if TYPE_CHECKING:
    from requests import Response

#: The INDI mirror's table of its own names against the original ones.
_NAME_MATCH = "name_match.csv"
_SEXES = {"1": "female", "2": "male"}
_HARMONI_AGES = ("20-25", "25-30", "30-35")
_RETRIES = 3
_TIMEOUT_SECONDS = 60


def participants(
    path: PathLike | None = None,
    *,
    download: bool = True,
    url: str = URL,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Return LEMON's table of participants.

    Parameters
    ----------
    path : path-like | None
        The folder of the local copy, in any layout. Downloads go there too. None is ``lemon`` in
        the package's cache.
    download : bool
        Whether what the copy lacks may be downloaded.
    url : str
        The data set's address, or that of a mirror with the same layout and names.
    verbose : bool | str | int | None
        MNE's log level. Progress bars show at "info".

    Returns
    -------
    table : DataFrame
        ``participant_id`` (as the local recordings are named), ``sex``, ``age`` (a bin such as
        ``"20-25"``), ``handedness``, and the table's other columns as text.

    Examples
    --------
    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> table = cfc.datasets.lemon.participants(path=folder, download=False)
    """
    with reporting(verbose):
        return _Copy(path, url if download else None).participants()


def fetch(
    subject: str,
    kind: str = "EC",
    *,
    path: PathLike | None = None,
    download: bool = True,
    url: str = URL,
    verbose: Verbose = None,
) -> Path:
    """Return the file of one recording, after downloading it if necessary.

    Parameters
    ----------
    subject : str
        Such as ``"sub-010002"``. The INDI mirror's names work too. To translate between the two,
        the copy must hold the mirror's ``name_match.csv``.
    kind : "EC" | "EO" | "raw"
        The preprocessed recording with eyes closed or open, or the raw one that holds both.
    path, download, url, verbose
        As for :func:`participants`.

    Returns
    -------
    fname : Path
        The ``.set`` file for :func:`read_preprocessed`, or the ``.vhdr`` for :func:`read_raw`.

    Examples
    --------
    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> file = cfc.datasets.lemon.fetch("sub-010229", path=folder, download=False)
    >>> file.suffix
    '.set'
    """
    check_option("kind", kind, ("EC", "EO", "raw"))
    named = re.fullmatch(r"(?:sub-)?(\d{5,6})", str(subject))
    if not named:
        raise InputError(f'subject must be a name such as "sub-010002"; got {subject!r}.')
    with reporting(verbose):
        copy = _Copy(path, url if download else None)
        found = copy.recording(f"sub-{named[1]:0>6}", kind)
        if found is None:
            raise FileNotFoundError(
                f"There is no {kind} recording of {subject} in {copy.places}. Not everyone in the "
                "participants table has one."
            )
    return found


def fetch_harmoni_cohort(
    path: PathLike | None = None,
    *,
    limit: int | None = None,
    download: bool = True,
    url: str = URL,
    verbose: Verbose = None,
) -> list[Path]:
    """Return the eyes-closed recordings of the right-handed men aged 20 to 35.

    These are the 81 people of Idaji et al. (2022). Their files take about 2.5 GB.

    Parameters
    ----------
    path, download, url, verbose
        As for :func:`participants`.
    limit : int | None
        Stop after this many people.

    Returns
    -------
    fnames : list of Path
        One ``.set`` file a person.

    Examples
    --------
    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> len(cfc.datasets.lemon.fetch_harmoni_cohort(path=folder, limit=1, download=False))
    1
    """
    limit = None if limit is None else check_integer("limit", limit, 1)
    with reporting(verbose):
        copy = _Copy(path, url if download else None)
        table = copy.participants()
        chosen = (table.sex == "male") & (table.handedness == "right")
        files, absent = [], []
        for subject in sorted(table[ID][chosen & table.age.isin(_HARMONI_AGES)]):
            found = copy.recording(subject, "EC")
            if found:
                files.append(found)
            else:
                absent.append(subject)
            if len(files) == limit:
                break
        if not files:
            raise FileNotFoundError(
                f"No right-handed man aged 20 to 35 has an eyes-closed recording in {copy.places}. "
                f"If the table and the files name people differently, add {_NAME_MATCH}."
            )
        if absent:
            logger.info(f"{len(absent)} people have no eyes-closed file: {list_names(absent)}.")
    return files


class _Copy:
    """A local copy in any layout and under either naming, with the server behind it."""

    def __init__(self, path: PathLike | None, url: str | None) -> None:
        self.folder = cache_folder() / "lemon" if path is None else Path(path).expanduser()
        self.url = url
        self.places = f"{self.folder} or at {url}" if url else str(self.folder)
        self.files = {
            name: Path(folder, name)
            for folder, _, names in sorted(os.walk(self.folder, followlinks=True))
            for name in names
        }
        self.indi_names: dict[str, str] = {}
        if _NAME_MATCH in self.files:
            match = self.files[_NAME_MATCH]
            table = read_people_table(match)
            self.indi_names = dict(zip(table[ID], _column(table, "indiid", match), strict=True))
        self.original_names = {indi: name for name, indi in self.indi_names.items()}

    def participants(self) -> pd.DataFrame:
        file = self.files.get(Path(TABLE).name) or self._download(TABLE, read_people_table)
        if file is None:
            raise FileNotFoundError(f"There is no {Path(TABLE).name} in {self.places}.")
        table = read_people_table(file)
        sex, age, hand = (_column(table, key, file) for key in ("gender", "age", "handedness"))
        recorded = {name[:10] for name in self.files}
        tidy = {
            ID: [max(self._names(name), key=recorded.__contains__) for name in table[ID]],
            "sex": [_SEXES.get(code.removesuffix(".0"), code.lower()) for code in sex],
            "age": [re.sub(r"\s*[-–]\s*", "-", span) for span in age],
            "handedness": hand.str.lower(),
        }
        return pd.DataFrame(tidy).join(table.drop(columns=[ID, sex.name, age.name, hand.name]))

    def recording(self, subject: str, kind: str) -> Path | None:
        names = self._names(subject)
        if kind == "raw":
            return self._raw(names)
        endings = [f"_{spelling}" for spelling in SPELLINGS[kind]]
        header = self._local([f"{name}{ending}.set" for name in names for ending in endings])
        if header and header.with_suffix(".fdt").exists():
            return header
        stems = [f"{PREPROCESSED}/{names[0]}{ending}" for ending in endings]
        # The header comes first, since it says how long the samples' file must be.
        for stem in stems:
            fetched = self._download(f"{stem}.set", read_set_header)
            if fetched:
                whole = partial(check_fdt, read_set_header(fetched))
                if not any(self._download(f"{other}.fdt", whole) for other in stems):
                    raise FileNotFoundError(f"{fetched.name} has no .fdt file in {self.places}.")
                return fetched
        return header

    def _raw(self, names: list[str]) -> Path | None:
        header = self._local([f"{name}.vhdr" for name in names])
        if header and all(header.with_suffix(end).exists() for end in (".eeg", ".vmrk")):
            return header
        stem = f"{RAW}/{names[0]}/RSEEG/{names[0]}"
        fetched = self._download(f"{stem}.vhdr", _check_brainvision)
        if not fetched:
            return header
        self._download(f"{stem}.vmrk", _check_brainvision)  # The reader warns if it is absent.
        if not self._download(f"{stem}.eeg", _check_binary):
            raise FileNotFoundError(f"{fetched.name} has no .eeg file in {self.places}.")
        return fetched

    def _names(self, subject: str) -> list[str]:
        """Return a person's original name, which the server uses, and then any other."""
        original = self.original_names.get(subject, subject)
        return [original, self.indi_names.get(original, original)]

    def _local(self, names: list[str]) -> Path | None:
        return next((self.files[name] for name in names if name in self.files), None)

    def _download(self, name: str, check: Callable[[Path], object]) -> Path | None:
        """Fetch a file that passes ``check``, or return None if there is none to be had."""
        if self.url is None:
            return None
        check_writable(self.folder / name, overwrite=True)
        # A mirror of the user's choice may hold other versions of the files.
        known = _checksums().get(Path(name).name) if self.url == URL else None
        base = self.url.rstrip("/") + "/"
        source = pooch.Pooch(self.folder, base, {name: known}, retry_if_failed=_RETRIES)
        level = pooch.get_logger().level
        pooch.get_logger().setLevel(logger.getEffectiveLevel())
        try:
            return Path(source.fetch(name, downloader=partial(_download_whole, check)))
        except _AbsentError:
            return None
        except (OSError, ValueError) as error:
            raise OSError(
                f"Could not download {source.get_url(name)}: {error}. Whole files are kept, so run "
                "it again to go on."
            ) from error
        finally:
            pooch.get_logger().setLevel(level)


class _AbsentError(Exception):
    """The server says that there is no such file. Pooch does not retry this."""


def _download_whole(check: Callable[[Path], object], url: str, draft: str, _: pooch.Pooch) -> None:
    """Fill pooch's temporary file. After a ValueError, pooch discards it and tries again."""
    download = pooch.HTTPDownloader(
        progressbar=logger.isEnabledFor(logging.INFO),
        chunk_size=2**18,
        timeout=_TIMEOUT_SECONDS,
        headers={"Accept-Encoding": "identity"},
        hooks={"response": _check_response},
    )
    download(url, draft, None)
    check(Path(draft))


def _check_response(response: "Response", **_: object) -> None:
    if response.status_code in (404, 410):
        response.close()
        raise _AbsentError
    # With either header, urllib3 notices a transfer that is cut off.
    has_end = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
    if response.status_code == 200 and not has_end:
        response.close()
        raise ValueError("the server does not state the size, so the file may be cut off")


@cache
def _checksums() -> dict[str, str]:
    lines = Path(__file__).with_name("checksums.txt").read_text("utf-8").splitlines()
    return dict(line.split() for line in lines[1:])


def _column(table: pd.DataFrame, start: str, file: Path) -> pd.Series:
    for heading in table.columns:
        if fold(heading).startswith(start):
            return table[heading]
    raise InputError(f'{file} has no column "{start}". Delete it, to download it again.')


def _check_brainvision(file: Path) -> None:
    if b"Brain" not in file.read_bytes()[:20]:
        raise InputError("it is no BrainVision file")


def _check_binary(file: Path) -> None:
    with file.open("rb") as stream:
        if stream.read(5).lower() in (b"", b"<!doc", b"<html"):
            raise InputError("it holds no samples")
