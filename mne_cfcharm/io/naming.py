"""Who and what a file holds, read from its name, and the name of its result."""

import re
import unicodedata
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path, PurePath

import pandas as pd

from .._core.errors import InputError

#: BIDS entities, in the standard's order, under the names that tables and patterns use.
ENTITIES = {
    "subject": "sub",
    "session": "ses",
    "task": "task",
    "acquisition": "acq",
    "run": "run",
    "processing": "proc",
    "space": "space",
    "recording": "recording",
    "description": "desc",
}
DATATYPES = ("eeg", "meg", "ieeg")
SUFFIX = "cfc"
_FILE_KINDS = re.compile(rf"([_-](raw|epo|{SUFFIX}|{'|'.join(DATATYPES)}))+$")
_BY_KEY = {key: name for name, key in ENTITIES.items()}
LEMON_NAME = re.compile(r"sub-(?P<subject>0(?:10|32)\d{3})_(?P<condition>E[CO0])\.set")


@dataclass(frozen=True)
class Recording:
    """A file with its entities. This, not its data, is what a worker gets."""

    path: Path
    entities: dict[str, str]
    datatype: str = "eeg"
    bids_root: Path | None = None

    @property
    def subject(self) -> str:
        """The person's label, without ``sub-``."""
        return self.entities["subject"]

    @property
    def name(self) -> str:
        """The entities as BIDS writes them, such as ``sub-01_task-rest``."""
        return "_".join(self._parts(*ENTITIES))

    @property
    def result(self) -> Path:
        """The result's path within the output folder."""
        return Path(*self._parts("subject", "session"), self.datatype, f"{self.name}_{SUFFIX}.h5")

    def fill(self, template: Path) -> Path:
        """Put this recording's entities in place of ``{subject}`` and the like."""
        return Path(re.sub(r"\{(\w+)\}", lambda f: self.entities.get(f[1], f[0]), str(template)))

    def _parts(self, *names: str) -> list[str]:
        return [f"{ENTITIES[n]}-{self.entities[n]}" for n in names if n in self.entities]


def name_recording(path: Path, relative: PurePath) -> Recording:
    """Name a file by the BIDS entities in its path, or else as a person of its own."""
    lemon = LEMON_NAME.fullmatch(path.name)
    if lemon:
        task = lemon["condition"].replace("0", "O")
        return Recording(path, {"subject": lemon["subject"], "task": task})
    stem = _FILE_KINDS.sub("", Path(path.name.removesuffix(".gz")).stem)
    entities, words = {}, []
    for folder in path.parts[-4:-1]:
        key, _, value = folder.partition("-")
        if key in ("sub", "ses") and value and "_" not in value:
            entities[_BY_KEY[key]] = as_label(value)
    for word in stem.split("_"):
        key, _, value = word.partition("-")
        if key in _BY_KEY and value:
            entities[_BY_KEY[key]] = as_label(value)
        elif key != "split":
            words.append(word)
    rest = as_label("".join(words))
    if not entities.get("subject"):
        entities = {"subject": as_label("".join([*relative.parts[:-1], stem])) or "unnamed"}
    elif rest:
        spare = "description" if "task" in entities else "task"
        entities[spare] = entities.get(spare, "") + rest
    return Recording(path, entities, _datatype(path), _bids_root(path))


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Turn a pattern such as ``S{subject}R{task}.edf`` into an expression for a path's end."""
    fields = re.findall(r"\{(.*?)\}", pattern)
    if "subject" not in fields or not set(fields) <= set(ENTITIES):
        raise InputError(
            f"pattern needs {{subject}}, and may hold {', '.join(list(ENTITIES)[1:])} in braces "
            f'and *, as in "S{{subject}}R{{task}}.edf"; got {pattern!r}.'
        )
    expression = ""
    for piece in re.split(r"(\{.*?\}|\*)", pattern.replace("\\", "/")):
        if piece[1:-1] in fields and piece.startswith("{"):
            repeated = f"<{piece[1:-1]}>" in expression
            expression += f"(?P={piece[1:-1]})" if repeated else f"(?P<{piece[1:-1]}>[^/]+?)"
        else:
            expression += "[^/]*" if piece == "*" else re.escape(piece)
    return re.compile(rf"(?:^|/){expression}(?:\.[^/]+)?$")


def match_recording(path: Path, pattern: re.Pattern[str]) -> Recording | None:
    """Name a file by a pattern, or return None if it does not fit."""
    found = pattern.search(path.as_posix())
    if found is None:
        return None
    entities = {name: as_label(value) for name, value in found.groupdict().items()}
    if not all(entities.values()):
        return None
    return Recording(path, entities, _datatype(path), _bids_root(path))


def as_label(text: str) -> str:
    """Keep the letters and digits of any script. Those of A to Z lose their accents, for BIDS."""
    label = ""
    for letter in unicodedata.normalize("NFKC", text):
        if unicodedata.category(letter)[0] in "LMN":  # Many scripts write vowels as marks.
            base = unicodedata.normalize("NFD", letter)[0]
            label += base if base.isascii() else letter
    return label


def find_side_file(path: Path, ending: str) -> Path | None:
    """Return the BIDS file, such as "events.tsv", that applies to a recording."""
    if _bids_root(path) is None or find_spec("mne_bids") is None:
        return None
    from mne_bids import get_bids_path_from_fname

    bids_path = get_bids_path_from_fname(path, check=False)
    found = bids_path.find_matching_sidecar(
        Path(ending).stem, Path(ending).suffix, on_error="ignore"
    )
    return Path(found) if found else None


def is_neuralynx(path: Path) -> bool:
    """Tell a folder that is one recording, with a file for each channel."""
    return path.is_dir() and any(path.glob("*.[nN][cC][sS]"))


def recordings_table(recordings: list[Recording]) -> pd.DataFrame:
    """Return each recording's name, and the entities that any has."""
    table = {"name": [recording.name for recording in recordings]}
    for entity in ENTITIES:
        if any(recording.entities.get(entity) for recording in recordings):
            table[entity] = [recording.entities.get(entity, "") for recording in recordings]
    return pd.DataFrame(table)


def _bids_root(path: Path) -> Path | None:
    """Return the data set in which a file has a recording's place and name."""
    place = re.search(
        rf"(?:^|/)(sub-[^/_]+)(/ses-[^/_]+)?/({'|'.join(DATATYPES)})/\1_[^/]*\3(\.[^/]+)?$",
        path.as_posix(),
    )
    if place is None:
        return None
    root = path.parents[3 if place[2] else 2]
    return root if (root / "dataset_description.json").is_file() else None


def _datatype(path: Path) -> str:
    words = (path.parent.name, *re.split(r"[_.]", path.name))
    known = next((word for word in words if word in DATATYPES), None)
    if known is None and is_neuralynx(path):
        return "ieeg"
    return known or ("meg" if path.suffix in (".ds", ".sqd", ".con") else "eeg")
