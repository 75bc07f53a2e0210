"""From a folder, a list of files or a BIDS root to a cohort's recordings, and to their data."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne

from .._core.errors import InputError, check_option, list_names
from .._core.messages import logger, warn
from .._core.typing import PathLike
from ..datasets import lemon
from ..io.naming import (
    DATATYPES,
    ENTITIES,
    LEMON_NAME,
    Recording,
    as_label,
    compile_pattern,
    find_side_file,
    is_neuralynx,
    match_recording,
    name_recording,
)
from ..io.recordings import (
    INSTALL_MNE_BIDS,
    RawOrEpochs,
    fieldtrip_data,
    read_recording,
    with_side_files,
)

#: What a folder is searched for. A file that is named outright may have any format of MNE's.
_EXTENSIONS = (
    *(".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".mff", ".cdt"),
    *(".nedf", ".nxe", ".lay", ".mefd", ".ds", ".sqd", ".con", ".mat"),
)
_NO_RECORDING = (".json", ".tsv", ".eeg", ".vmrk", ".fdt", ".dat", ".mrk", ".md5")
_BIDS_SIDE_FILES = ("coordsystem.json", "channels.tsv", "events.tsv", "electrodes.tsv")
#: MNE's endings for FIF files that hold no recording.
_OTHER_FIF = re.compile(
    r"[-_](fwd|inv|cov|trans|src|bem|sol|ave|ica|eve|proj|annot|fiducials|head|dig|montage|info)"
    r"\.fif(\.gz)?$"
)
#: What mne-bids-pipeline ends with: continuous data if it removed components, and epochs.
_CLEANED = re.compile(r"_proc-clean_(?:\w+-\w+_)*(raw|epo)\.fif$")
Inputs = PathLike | Iterable[PathLike]
Prepare = Callable[[Any], RawOrEpochs]
Labels = str | int | Iterable[str | int] | None


def find_recordings(paths: list[Path], pattern: str | None, out: Path) -> list[Recording]:
    """Return the recordings at ``paths``. The output folder is not searched."""
    cleaned = _from_pipeline(paths) if pattern is None else []
    if cleaned:
        found = cleaned
    elif is_bids_root(paths) and pattern is None:
        found = _in_bids(paths[0])
    else:
        found = _named(paths, pattern, out)
        found = [r for r in found if r.path in paths or r.bids_root is None or _is_of_a_person(r)]
    if not found:
        fitting = f" that fits the pattern {pattern!r}" if pattern else ""
        raise InputError(
            f"Found no recording in {list_names(paths) or 'an empty list'}{fitting}. A folder is "
            f"searched for {', '.join(_EXTENSIONS)} and folders of .ncs files."
        )
    return found


def select(
    recordings: list[Recording], wanted: dict[str, Labels], datatype: str | None = None
) -> list[Recording]:
    """Return those with the ``wanted`` entities, by name. No two may share a result."""
    for entity, labels in wanted.items():
        if labels is not None:
            recordings = _with_label(recordings, entity, labels)
    return _in_order(_of_one_datatype(recordings, datatype))


def prepared(inst: RawOrEpochs, prepare: Prepare | None) -> RawOrEpochs:
    """Return what the user's function makes of a recording."""
    if prepare is None:
        return inst
    inst.load_data()
    try:
        result = prepare(inst)
    except Exception as error:
        raise InputError(f"prepare failed with {type(error).__name__}: {error}") from error
    if not isinstance(result, RawOrEpochs):
        raise InputError(
            f"prepare returned {type(result).__name__}. End it with a return of the Raw or Epochs."
        )
    return result


def open_recording(recording: Recording) -> RawOrEpochs:
    """Read a recording, with its BIDS side files if it has any."""
    if LEMON_NAME.fullmatch(recording.path.name):
        return lemon.read_preprocessed(recording.path)
    inst = read_recording(recording.path)  # It knows a cut-off file, and mne-bids does not.
    if _CLEANED.search(recording.path.name) and not inst.proj:
        inst.apply_proj(verbose="error")  # The pipeline leaves its reference and its SSP waiting.
    return inst if recording.bids_root is None else with_side_files(inst, recording)


def input_files(recording: Recording) -> list[Path]:
    """Return every file whose change would change the recording."""
    path = recording.path
    if path.is_dir():
        files = sorted(path.rglob("*"))
    else:
        files = [path, *(path.with_suffix(end) for end in (".fdt", ".eeg", ".vmrk", ".dat"))]
    if path.suffix.lower() == ".vhdr" and path.is_file():
        header = path.read_text("utf-8", "replace")
        named = re.findall(r"(?m)^(?:Data|Marker)File=(.+?)\s*$", header)
        files += [path.parent / name for name in named]
    if recording.bids_root is not None:
        endings = (f"{recording.datatype}.json", *_BIDS_SIDE_FILES)
        files += filter(None, (find_side_file(path, ending) for ending in endings))
    return [file for file in dict.fromkeys(files) if file.is_file()]


def as_paths(inputs: Inputs) -> list[Path]:
    """Return absolute paths, since workers have working folders of their own."""
    listed = _as_list(inputs)
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise InputError("A cohort is given by paths, not by data. Save the recordings first.")
    # Links are not resolved: their names are what tells the recordings apart.
    return list(dict.fromkeys(Path(os.path.abspath(Path(p).expanduser())) for p in listed))  # noqa: PTH100


def is_bids_root(paths: list[Path]) -> bool:
    """Tell whether there is one path, which is the root of a BIDS data set."""
    return len(paths) == 1 and (paths[0] / "dataset_description.json").is_file()


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _named(paths: list[Path], pattern: str | None, out: Path) -> list[Recording]:
    files: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir() and not _looks_recorded(path):
            files |= {file: file.relative_to(path) for file in _walk(path, out)}
        elif len(paths) == 1 and not path.exists():
            raise FileNotFoundError(f"There is no file or folder {path}. Check the path.")
        else:
            files[path] = Path(path.name)  # If it is missing, it fails alone.
    if pattern is None:
        return [name_recording(file, relative) for file, relative in files.items()]
    expression = compile_pattern(pattern)
    matched = {file: match_recording(file, expression) for file in files}
    found = [recording for recording in matched.values() if recording]
    unfit = [file.name for file, recording in matched.items() if not recording]
    if found and unfit:
        warn(
            f"Left out files that do not fit the pattern {pattern!r}: {list_names(unfit)}.",
            code="files-left-out",
        )
    return found


def _walk(root: Path, out: Path) -> Iterator[Path]:
    visited = {root.resolve(), out.resolve()}
    for folder, folders, files in os.walk(root, followlinks=True):
        names = {name for name in (*folders, *files) if not name.startswith(".")}
        for name in sorted(names):
            if _looks_recorded(Path(folder, name)) and not _is_companion(Path(folder, name)):
                yield Path(folder, name)
        inner = {Path(folder, name).resolve(): name for name in sorted(names.intersection(folders))}
        folders[:] = [
            name
            for place, name in inner.items()
            if place not in visited and not _looks_recorded(Path(folder, name))
        ]
        visited.update(inner)


def _looks_recorded(path: Path) -> bool:
    return path.name.lower().endswith(_EXTENSIONS) or is_neuralynx(path)


def _is_companion(path: Path) -> bool:
    """Tell a later part of a split FIF file, or a FIF or MATLAB file that is no recording."""
    if path.suffix.lower() == ".mat":
        try:
            return not fieldtrip_data(path)
        except Exception:  # A damaged file, which fails in its own job.
            return False
    if re.search(r"_split-0*(?!1_)[1-9]\d*_", path.name) or _OTHER_FIF.search(path.name):
        return True
    first = path.with_name(re.sub(r"-\d+(?=\.fif(\.gz)?$)", "", path.name))
    if first == path or not first.exists():
        return False
    try:  # A second take is named like a second part.
        parts = mne.io.read_raw_fif(first, allow_maxshield=True, verbose="error").filenames
    except Exception:  # Epochs, or a damaged file, which fails in its own job.
        return True
    return path.name in [Path(part).name for part in parts]


def _from_pipeline(paths: list[Path]) -> list[Recording]:
    """Return the cleaned files in a folder of mne-bids-pipeline, without its earlier stages."""
    if not is_bids_root(paths):
        return []
    files = [file for file in paths[0].glob("sub-*/**/sub-*.fif") if _CLEANED.search(file.name)]
    named = [name_recording(f, f.relative_to(paths[0])) for f in files if not _is_companion(f)]
    named = [each for each in named if _is_of_a_person(each)]
    if named:
        logger.info(f"Using the cleaned files in {paths[0]}.")
    return [each for each in named if each.path.name.endswith("raw.fif")] or named


def _in_bids(root: Path) -> list[Recording]:
    """Return all that is named as a recording. What no reader takes then fails by its name."""
    if find_spec("mne_bids") is None:
        raise InputError(f"A BIDS data set needs mne-bids: {INSTALL_MNE_BIDS}.")
    places = ("sub-*/*/sub-*", "sub-*/ses-*/*/sub-*")
    paths = [p for at in places for p in root.glob(at) if p.suffix.lower() not in _NO_RECORDING]
    named = [name_recording(p, p.relative_to(root)) for p in paths if not _is_companion(p)]
    recordings = [each for each in named if each.bids_root == root and _is_of_a_person(each)]
    logger.info(f"{root} is a BIDS data set with {len(recordings)} recordings.")
    return recordings


def _is_of_a_person(recording: Recording) -> bool:
    """Tell a recording from what BIDS keeps beside it for MEG: the empty room, and calibrations."""
    entities = recording.entities
    return recording.datatype != "meg" or not (
        recording.subject == "emptyroom"
        or entities.get("task") in ("noise", "emptyroom")
        or entities.get("acquisition") in ("crosstalk", "calibration")
    )


def _of_one_datatype(recordings: list[Recording], datatype: str | None) -> list[Recording]:
    check_option("datatype", datatype, (None, *DATATYPES))
    kinds: dict[str, set[str]] = {}
    for recording in recordings:
        kinds.setdefault(recording.subject, set()).add(recording.datatype)
    present = sorted(set().union(*kinds.values()))
    mixed = [person for person, own in kinds.items() if len(own) > 1]
    if datatype is None and mixed:
        raise InputError(
            f"{list_names(mixed)} have recordings of several kinds ({list_names(present)}), which "
            "must not be averaged. Choose one with datatype= (--datatype for the command)."
        )
    if datatype not in (None, *present):
        raise InputError(f"No recording is {datatype}. There are: {list_names(present)}.")
    return [recording for recording in recordings if datatype in (None, recording.datatype)]


def _with_label(recordings: list[Recording], entity: str, labels: Labels) -> list[Recording]:
    prefix = f"{ENTITIES[entity]}-"
    wanted = {as_label(str(label).removeprefix(prefix)) for label in _as_list(labels)}
    present = {r.entities[entity] for r in recordings if entity in r.entities}
    if not wanted or not wanted <= present:
        raise InputError(
            f"No recording has the {entity} {list_names(sorted(wanted - present))}. "
            f"There are: {list_names(sorted(present)) or 'none'}."
        )
    return [r for r in recordings if r.entities.get(entity) in wanted]


def _in_order(recordings: list[Recording]) -> list[Recording]:
    seen: dict[str, Recording] = {}
    for recording in recordings:
        other = seen.setdefault(str(recording.result).casefold(), recording)
        if other is not recording:
            raise InputError(
                f"{other.path} and {recording.path} would both be {recording.name}. Leave one out, "
                'or tell them apart with a pattern such as "{subject}/{task}.edf".'
            )
    return sorted(recordings, key=lambda recording: (recording.name, recording.datatype))
