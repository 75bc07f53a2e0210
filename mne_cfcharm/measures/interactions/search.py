"""The steps of the search, in order."""

from typing import NamedTuple

import numpy as np

from ...dsp.bands import width
from ...stats.pvalues import surrogates_needed
from ...utils.typing import Integers
from ..assumptions import are_periodic
from .algebra import regress, standardize
from .amplitude import find_amplitude_coupling
from .components import Components
from .fast import find_fast_coupling, find_fast_rhythms
from .findings import VERDICTS, Finding, Setting
from .locking import Test
from .phase import find_phase_coupling
from .places import Locator
from .ratios import find_ratio_coupling
from .rhythms import find_rhythms
from .waveforms import find_waveforms

_N_SHIFTS = 2000
#: Two rows show one thing if their drivers cohere, or their artefacts' envelopes correlate, so.
_SAME_DRIVER, _SAME_EVENTS = 0.7, 0.3
#: Rows whose fast end is no part of a rhythm, and must not leak into one as its harmonic.
_ELSEWHERE = ("apart", "no dipole", "no head")
ROW_ORDER = ("genuine", "undetermined", "harmonic", "artefact")


class Outcome(NamedTuple):
    """The rows, and what limited the search."""

    findings: list[Finding]
    #: For each kind: its clear rhythms, and whether one is so periodic that shifts keep its phase.
    n_rhythms: dict[str, int]
    periodic: dict[str, bool]
    #: The dimensions of the fast band that lie at no possible slow rhythm's place.
    n_searched: int
    test: Test


def search(
    data: Components,
    locator: Locator,
    kinds: tuple[str, ...],
    alpha: float,
    seed: int,
    latencies: Integers | None,
    n_families: int,
) -> Outcome:
    """Return the rows of all ``kinds``: genuine ones first, and the strongest first among them."""
    n_shifts = max(_N_SHIFTS, 10 * surrogates_needed(max(alpha / n_families, 1e-5)))
    test = Test(alpha, n_families, data.duration * width(data.fast_band), n_shifts, seed)
    slow = find_rhythms(data, data.slow_band)
    setting = Setting(data, slow, locator, test, latencies)
    fast, white = find_fast_rhythms(setting)
    found: list[Finding] = []
    if "phase" in kinds and data.m > 1:
        found = find_ratio_coupling(setting, fast)
    elif "phase" in kinds:
        found = find_phase_coupling(setting)
        elsewhere = [row.second.topography for row in found if row.cause in _ELSEWHERE]
        found = find_waveforms(setting, elsewhere) + found
    if "fast" in kinds:
        found += find_fast_coupling(setting, fast, white)
    if "amplitude" in kinds:
        found += find_amplitude_coupling(setting)
    rows: list[Finding] = []
    for row in sorted(found, key=lambda row: VERDICTS[row.cause] != "artefact"):
        if not any(_repeats(row, earlier) for earlier in rows):
            rows.append(row)
    rows.sort(key=lambda row: (ROW_ORDER.index(VERDICTS[row.cause]), -row.strength))
    drivers = {kind: (fast if kind == "fast" else slow).courses for kind in kinds}
    return Outcome(
        rows,
        {kind: len(courses) for kind, courses in drivers.items()},
        {
            k: bool(k != "amplitude" and len(c) and are_periodic(c, None).any())
            for k, c in drivers.items()
        },
        len(white),
        test,
    )


def _repeats(row: Finding, earlier: Finding) -> bool:
    """Tell whether a row shows an earlier row's harmonic or artefact once more."""
    verdict, before = VERDICTS[row.cause], VERDICTS[earlier.cause]
    if verdict == "genuine" or before not in (verdict, "artefact") or row.cause == "own harmonic":
        return False
    if row.cause == earlier.cause == "electrode":
        return row.detail == earlier.detail
    if before == "artefact":
        if row.cause == earlier.cause == "shared response":
            return True
        power = np.abs([row.second.course, earlier.second.course]) ** 2
        first, second = standardize(power - power.mean(axis=1, keepdims=True))
        return bool(regress(first, second) > _SAME_EVENTS)
    if "amplitude" in (row.kind, earlier.kind):  # Each fast source is removed once it has its row.
        return False
    return any(
        ours.band == theirs.band and abs(regress(ours.course, theirs.course)) > _SAME_DRIVER
        for ours in (row.first, row.second)
        for theirs in (earlier.first, earlier.second)
    )
