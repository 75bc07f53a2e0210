"""Forward models on a template head."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy.spatial import KDTree

from .._core.errors import InputError, check_option
from .._core.files import (
    atomic_write,
    cache_folder,
    cache_lock,
    cached_file,
    checksum,
    digest,
)
from .._core.typing import PathLike, Real
from .anatomy import mne_fsaverage_file, run_task
from .electrodes import template_electrodes

#: Raise this whenever the built-in head changes, so that no cache serves the old one.
_RECIPE = 1
_FSAVERAGE_BEM = "bem/fsaverage-5120-5120-5120-bem-sol.fif"
_FSAVERAGE_CORTEX = [f"surf/{hemi}.{name}" for hemi in ("lh", "rh") for name in ("white", "sphere")]
#: In metres: what single precision does to one position in two files.
_SAME_PLACE = 1e-7
_KEPT_CAPS = 16


class Head(NamedTuple):
    """A key for all that the head depends on, and the functions that give its files."""

    key: str
    source_space: Callable[[], Path]
    bem: Callable[[], Path]
    subjects_dir: Path | None = None


def get_head(head: str, subjects_dir: PathLike | None = None) -> Head:
    """Return the built-in head or MNE's fsaverage. Nothing is computed yet."""
    check_option("head", head, ("builtin", "fsaverage"))
    return _builtin_head() if head == "builtin" else _fsaverage_head(subjects_dir)


def _builtin_head() -> Head:
    key = digest("builtin", _RECIPE, version("mne"), version("nilearn"))
    return Head(
        key,
        lambda: cached_file(f"{key}-src.fif", "the source space", partial(run_task, "cortex")),
        lambda: cached_file(f"{key}-bem-sol.fif", "the three-layer BEM", partial(run_task, "bem")),
    )


def _fsaverage_head(subjects_dir: PathLike | None) -> Head:
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    subject = Path(root).expanduser() / "fsaverage" if root else None
    needed = [_FSAVERAGE_BEM, *_FSAVERAGE_CORTEX]
    if subject is None or not all((subject / name).is_file() for name in needed):
        try:
            subject = Path(mne.datasets.fetch_fsaverage(root))
        except OSError as error:
            raise InputError(
                f'fsaverage could not be downloaded ({error}). Use head="builtin", or pass a '
                "subjects_dir that holds it."
            ) from error
    checksums = [checksum(subject / name) for name in needed]
    key = digest(version("mne"), checksum(mne_fsaverage_file("trans")), checksums)
    build = partial(run_task, "cortex", subjects_dir=subject.parent)
    return Head(
        key,
        lambda: cached_file(f"{key}-src.fif", "the source space", build),
        lambda: subject / _FSAVERAGE_BEM,
        subject.parent,
    )


def template_forward(head: Head, electrodes: dict[str, Real]) -> mne.Forward:
    """Return the forward model of the named positions.

    One model of all 10-05 sites serves every recording whose electrodes are among them. Any other
    cap gets one model too, of the union of the electrodes that its recordings have.
    """
    points = np.array(list(electrodes.values()))
    sites = template_sites()
    distances, rows = KDTree(sites).query(points)
    if distances.max() > 1e-4 or len(set(rows)) < len(rows):
        sites = cap_with(points)
        rows = KDTree(sites).query(points)[1]
        if len(set(rows)) < len(rows):
            raise InputError("Two electrodes have the same position. Correct the montage.")

    path = forward_file(head, sites)
    renamed = {f"site {row}": name for row, name in zip(rows, electrodes, strict=True)}
    whole = _read_forward(path)
    # Picking makes new gain matrices, so the large ones of all sites need no copy.
    gains = {id(gain): gain for gain in (whole["sol"]["data"], whole.get("_orig_sol"))}
    forward = deepcopy(whole, gains)
    mne.pick_channels_forward(forward, list(renamed), copy=False, verbose="error")
    mne.rename_channels(forward["info"], renamed, verbose="error")
    forward["sol"]["row_names"] = list(forward["info"]["ch_names"])
    return forward


def forward_file(head: Head, sites: Real) -> Path:
    """Return the cached model of some sites. Child processes build it if it is missing."""

    def build(path: Path) -> None:
        with ThreadPoolExecutor(1) as pool:  # Neither part needs the other.
            bem = pool.submit(head.bem)
            src = head.source_space()
            run_task("forward", path, src=src, bem=bem.result(), sites=sites.tolist())

    return cached_file(f"{digest(head.key, sites.round(6))}-fwd.fif", "the forward model", build)


def template_sites() -> Real:
    """Return the positions of all 10-05 electrodes."""
    return np.array(list(template_electrodes().values()))


@lru_cache(maxsize=1)
def _read_forward(path: Path) -> mne.Forward:
    return mne.read_forward_solution(path, verbose="error")


def cap_with(points: Real) -> Real:
    """Return positions that include ``points``: their union with a known cap that has most of them.

    People lack different electrodes, so the union is complete after the first few recordings.
    """
    file = cache_folder() / "heads" / "caps.json"
    # A known cap needs no lock, so a cache that others filled may be read-only.
    for cap in _read_caps(file):
        if (KDTree(cap).query(points)[0] <= _SAME_PLACE).all():
            return cap
    with cache_lock(file):
        caps = _read_caps(file)
        grown = np.unique(points, axis=0)
        for index, cap in enumerate(caps):
            new = points[KDTree(cap).query(points)[0] > _SAME_PLACE]
            if not len(new):
                return cap
            if 2 * len(new) < len(points):
                grown = np.unique(np.concatenate([caps.pop(index), new]), axis=0)
                break
        with atomic_write(file, overwrite=True) as draft:
            draft.write_text(json.dumps([cap.tolist() for cap in [grown, *caps][:_KEPT_CAPS]]))
    return grown


def _read_caps(file: Path) -> list[Real]:
    with suppress(OSError, ValueError, TypeError):  # Without the file, only time is lost.
        return [np.array(cap, float).reshape(-1, 3) for cap in json.loads(file.read_text())]
    return []
