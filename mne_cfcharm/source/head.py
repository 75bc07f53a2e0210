"""Forward models on a template head."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy.spatial import KDTree

from ..utils.errors import InputError, check_option
from ..utils.typing import PathLike, Real
from .cache import cached_file, checksum, digest
from .caps import cap_with
from .electrodes import template_electrodes
from .head_tasks import run_task
from .surfaces import mne_fsaverage_file

#: Raise this whenever the built-in head changes, so that no cache serves the old one.
_RECIPE = 1
_FSAVERAGE_BEM = "bem/fsaverage-5120-5120-5120-bem-sol.fif"
_FSAVERAGE_CORTEX = [f"surf/{hemi}.{name}" for hemi in ("lh", "rh") for name in ("white", "sphere")]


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
            run_task("forward", path, head.source_space(), bem.result(), sites.tolist())

    return cached_file(f"{digest(head.key, sites.round(6))}-fwd.fif", "the forward model", build)


def template_sites() -> Real:
    """Return the positions of all 10-05 electrodes."""
    return np.array(list(template_electrodes().values()))


@lru_cache(maxsize=1)
def _read_forward(path: Path) -> mne.Forward:
    return mne.read_forward_solution(path, verbose="error")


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
    return Head(
        key,
        lambda: cached_file(
            f"{key}-src.fif",
            "the source space",
            lambda path: run_task("cortex", path, subject.parent),
        ),
        lambda: subject / _FSAVERAGE_BEM,
        subject.parent,
    )
