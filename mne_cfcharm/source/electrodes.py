"""Where the electrodes sit on the template head."""

import re
from functools import cache
from itertools import compress
from typing import Any

import mne
import numpy as np
from scipy.spatial import KDTree

from .._core.errors import InputError, list_names
from .._core.messages import logger, warn
from .._core.typing import Real
from .anatomy import mne_fsaverage_file

MIN_ELECTRODES = 8
ADVISED_ELECTRODES = 32
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
#: The template has no mastoids. TP9 and TP10 lie over them; ear lobes (A1, A2) are off the head.
_NEAREST = {"m1": "tp9", "m2": "tp10"}
#: Such as "EEG Fp1-REF" or "Fc5.": the site, and the reference if one is named.
_NAME = re.compile(r"(?:eeg[\s_:-]*)?(?P<site>.*?)(?:[\s_-]+(?P<reference>[a-z][a-z\d]*))?[\s.]*")
#: Median distances, in metres: from the scalp (an error, a warning), and from the template.
_OFF_THE_HEAD, _POOR_FIT, _MISALIGNED = 0.03, 0.015, 0.025
#: Electrodes that lie nearer to the scalp than this could fit it no better.
_SNUG = 0.006
#: An electrode so near a site stands for it.
_NEAR = 0.04
_STAY_ON_SENSORS = "or stay on the sensors with parc=None (--parc none for the command)"


@cache
def template_electrodes() -> dict[str, Real]:
    """Return the 10-05 positions on fsaverage, in head coordinates."""
    montage = mne.channels.make_standard_montage("fsaverage_1005")
    info = mne.create_info(montage.ch_names, 1000.0, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def match_names(names: list[str]) -> dict[str, str]:
    """Return the template's name for each name that it knows, however that is spelled."""
    known = {name.lower(): name for name in template_electrodes()}
    keys = {name: _parse(name)["site"] for name in names}
    stand_ins = {old: new for old, new in _NEAREST.items() if new not in keys.values()}
    keys = {name: (_OLD_NAMES | stand_ins).get(key, key) for name, key in keys.items()}
    matched = {name: known[key] for name, key in keys.items() if key in known}
    sites = list(matched.values())
    twice = [name for name, site in matched.items() if sites.count(site) > 1]
    if twice:
        raise InputError(
            f"The channels {list_names(twice)} name the same electrode more than once. Drop or "
            "rename the extra ones."
        )
    return matched


def own_positions(info: mne.Info, names: list[str]) -> dict[str, Real]:
    """Return the positions that a recording states for these channels."""
    places = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    return {n: places[n] for n in names if np.isfinite(places[n]).all() and places[n].any()}


def known_electrodes(info: mne.Info, names: list[str]) -> dict[str, Real]:
    """Return the unchecked positions of these electrodes: their own, or else those of the names."""
    own = own_positions(info, names)
    if 2 * len(own) > len(names):
        return own
    try:
        sites = match_names(names)
    except InputError:  # A bipolar montage names a site twice.
        return own
    # Caps that number their electrodes share a few names with 10-05 by accident.
    if 2 * len(sites) < len(names):
        return own
    return {name: template_electrodes()[site] for name, site in sites.items()}


def locate_electrodes(info: mne.Info) -> dict[str, Real]:
    """Return the head coordinates of the EEG channels in ``info`` that can be placed.

    The recording's own positions are used if most channels have one, and else the template's.
    """
    names = info["ch_names"]
    _check_one_reference(info)
    own = own_positions(info, names)
    located = _checked_positions(own) if 2 * len(own) > len(names) else _by_name(names)
    unplaced = [name for name in names if name not in located]
    if unplaced:
        warn(
            f"Left out channels whose position is unknown: {list_names(unplaced)}.",
            code="unplaced-channels",
            names=unplaced,
        )
    if len(located) < MIN_ELECTRODES:
        raise InputError(
            f"Source space needs at least {MIN_ELECTRODES} electrodes of known position, and "
            f"there are {len(located)}. Use more electrodes, {_STAY_ON_SENSORS}."
        )
    return located


def eye_leads(names: list[str], electrodes: dict[str, Real]) -> dict[str, Real]:
    """Return weights of the channels that stand in for an EOG, whatever the reference."""
    left, right = (_mean_near([site], names, electrodes) for site in ("F7", "F8"))
    front = _mean_near(["Fp1", "Fp2"], names, electrodes)
    placed = np.isin(names, list(electrodes))
    leads = {}
    if front.any():
        leads["blinks"] = front - placed / placed.sum()
    if left.any() and right.any():
        leads["eye movements"] = left - right
    return leads


def is_frontal(pattern: Real, names: list[str], electrodes: dict[str, Real]) -> bool | None:
    """Tell whether a topography is largest beside the eyes. None if no electrode lies there."""
    front = _mean_near(["Fp1", "Fp2", "F7", "F8"], names, electrodes) > 0
    if not front.any():
        return None
    placed = np.isin(names, list(electrodes))
    size = np.abs(pattern - np.median(pattern[placed]))
    return bool(size[front].max() == size[placed].max())


def _mean_near(sites: list[str], names: list[str], electrodes: dict[str, Real]) -> Real:
    """Return the weights that average the electrodes near these sites."""
    points = np.array([electrodes.get(name, np.full(3, np.inf)) for name in names])
    distances = [np.linalg.norm(points - template_electrodes()[site], axis=1) for site in sites]
    near = np.min(distances, axis=0) < _NEAR
    return near / max(near.sum(), 1)


def _parse(name: str) -> dict[str, Any]:
    parts = _NAME.fullmatch(name.lower().strip())
    return parts.groupdict() if parts else {"site": name, "reference": None}


def _check_one_reference(info: mne.Info) -> None:
    sites = {name.lower() for name in template_electrodes()} | {*_OLD_NAMES, *_NEAREST, "a1", "a2"}
    parsed = [_parse(name) for name in info["ch_names"]]
    references = {each["reference"] for each in parsed if each["site"] in sites} & sites
    bipolar = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    if len(references) > 1 or any(channel["coil_type"] == bipolar for channel in info["chs"]):
        raise InputError(
            "Source space needs one reference for all electrodes, and these are bipolar or have "
            f"several ({list_names(info['ch_names'], 4)}). Use the original recording, "
            f"{_STAY_ON_SENSORS}."
        )


def _by_name(names: list[str]) -> dict[str, Real]:
    matched = match_names(names)
    # Caps that number their electrodes (A1 ... D32) share a few names with 10-05 by accident.
    if 2 * len(matched) < len(names):
        unknown = [name for name in names if name not in matched]
        raise InputError(
            f"The recording has no electrode positions, and only {len(matched)} of its "
            f"{len(names)} EEG channels have 10-05 names (not {list_names(unknown, 3)}). Add "
            f"positions with set_montage, {_STAY_ON_SENSORS}."
        )
    respelled = [f"{name} as {site}" for name, site in matched.items() if name != site]
    examples = f" ({list_names(respelled, 4)})" if respelled else ""
    logger.info(f"Matched {len(matched)} channels to the 10-05 template{examples}.")
    return {name: template_electrodes()[site] for name, site in matched.items()}


def _checked_positions(own: dict[str, Real]) -> dict[str, Real]:
    points = np.array(list(own.values()))
    radius = np.linalg.norm(np.ptp(points, axis=0)) / 3
    distances = _scalp().query(points)[0]
    if not 0.02 < radius < 0.2 or np.median(distances) > _OFF_THE_HEAD:
        raise InputError(
            f"The electrodes span a head of radius {radius:.3g} m and lie "
            f"{np.median(distances):.3g} m from the template's scalp. Positions must be in metres "
            "(a radius near 0.09), not millimetres, and in head coordinates. Correct them, or "
            "remove them with set_montage(None) to place the electrodes by name."
        )
    matched = match_names(list(own))
    misfit = _other_frame(points)
    if len(matched) >= 0.9 * len(own):
        offsets = [own[name] - template_electrodes()[site] for name, site in matched.items()]
        offset = np.median(np.linalg.norm(offsets, axis=1))
        if offset > _MISALIGNED or misfit:
            warn(
                f"The recording's electrode positions lie {100 * offset:.1f} cm from the 10-05 "
                "sites of the same names, so the electrodes were placed by name.",
                code="placed-by-name",
                metres=offset,
            )
            return _by_name(list(own))
    if misfit:
        raise InputError(
            f"The electrodes fit a head only once they are {misfit}, so their positions are not in "
            "head coordinates. Give the montage its fiducials (nasion, lpa and rpa), or remove it "
            "with set_montage(None) to place the electrodes by name."
        )
    if np.median(distances) > _POOR_FIT:
        warn(
            f"The electrodes lie {100 * np.median(distances):.1f} cm from the template's scalp, "
            "and are moved onto it. Check the fiducials, or pass a forward model of your own.",
            code="electrodes-off-scalp",
            metres=np.median(distances),
        )
    return dict(compress(own.items(), distances <= 2 * _OFF_THE_HEAD))


def _other_frame(points: Real) -> str | None:
    """Say what points need to fit the scalp. MNE calls any frame without fiducials the head's."""
    as_given = np.median(_scalp().query(points)[0])
    shift, left = _fit_to_scalp(points)
    if shift > _MISALIGNED and as_given > max(_SNUG, 1.25 * left):
        return f"moved by {100 * shift:.1f} cm"
    # Many systems have the nose on the x axis, and a head is longer than it is wide.
    turned = left > _SNUG and _fit_to_scalp(points[:, [1, 0, 2]])[1] < 0.6 * left
    # A cap on a sphere fits either way, but only its left and right mirror each other.
    across, along = (
        np.median(KDTree(points).query(points * flip)[0]) for flip in ([-1, 1, 1], [1, -1, 1])
    )
    return "turned by a quarter" if turned or across > max(_SNUG / 2, 5 * along) else None


def _fit_to_scalp(points: Real) -> tuple[float, float]:
    """Move and scale the points onto the scalp. Return their shift, and the distance left."""
    fitted, centred = points, points - points.mean(axis=0)
    for _ in range(40):
        distances, nearest = _scalp().query(fitted)
        target = _scalp().data[nearest]
        size = np.linalg.norm(target - target.mean(axis=0)) / np.linalg.norm(centred)
        fitted = target.mean(axis=0) + np.clip(size, 0.7, 1.5) * centred
    shift = np.linalg.norm(fitted.mean(axis=0) - points.mean(axis=0))
    return float(shift), float(np.median(distances))


@cache
def _scalp() -> KDTree:
    scalp = mne.read_bem_surfaces(mne_fsaverage_file("head"), verbose="error")[0]
    to_head = mne.transforms.invert_transform(mne.read_trans(mne_fsaverage_file("trans")))
    points = np.concatenate([scalp["rr"], scalp["rr"][scalp["tris"]].mean(axis=1)])
    return KDTree(mne.transforms.apply_trans(to_head, points))
