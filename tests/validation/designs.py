"""Error and power of each design of a group, after the one correction over all measures."""

import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import mne_cfcharm as cfc
from mne_cfcharm.cohort.folder import find_results
from mne_cfcharm.group import effects
from mne_cfcharm.group.design import CHANCE, Design, Side, _with_columns
from mne_cfcharm.group.pools import gather
from mne_cfcharm.stats.effects import Fit, correct_together

from .resumable import FIRST_SEED, runs
from .studies import RATE, SLOW, condition
from .tables import rate, write_table

#: By kind of recording: how many there are, their seconds, their coupling and their harmonic.
KINDS = {
    "usual": (100, 30, 0.4, 0.4),
    "long": (50, 180, 0.4, 0.4),
    "strong": (60, 30, 0.8, 0.4),
    "none": (150, 30, 0, 0),
    "nonelong": (50, 180, 0, 0),
    "weak": (50, 30, 0.3, 0),
}
#: The levels within and between people, and then each side's kind of recording: with no effect,
#: with none but six times the length, and with an effect.
DESIGNS = {
    "Two sessions": ((2,), (), "usual usual", "usual long", "usual strong"),
    "Three sessions": ((3,), (), "usual usual usual", "usual usual long", "usual usual strong"),
    "Three groups": ((), (3,), "usual usual usual", "usual usual long", "usual usual strong"),
    "Group by two sessions": (
        *((2,), (2,)),
        *("usual strong usual strong", "usual usual usual long", "usual usual usual strong"),
    ),
    "Group by three sessions": (
        *((3,), (2,)),
        "usual usual strong usual usual strong",
        "usual usual usual usual usual long",
        "usual usual usual usual usual strong",
    ),
    "Two columns between people": (
        *((), (2, 2)),
        *("usual strong usual strong", "usual usual usual long", "usual usual usual strong"),
    ),
    "Any coupling": ((), (), "none", "none+nonelong", "weak"),
}
N_PEOPLE = 20


@cache
def pool():
    """Analyse each recording once. Return them as a group reads them, and the places of a kind."""
    with tempfile.TemporaryDirectory() as folder:
        for number, (kind, (count, seconds, coupling, harmonic)) in enumerate(KINDS.items()):
            for index in range(count):
                rng = np.random.default_rng([FIRST_SEED, number, index])
                lags, own = rng.uniform(-np.pi, np.pi, 4), coupling * rng.uniform(0.8, 1.2)
                # Noise of another length would have another spectrum, so all are cut from one.
                data = np.hstack(condition(rng, lags, rng.lognormal(0, 0.3), harmonic, own, 90))
                options = {"slow": SLOW, "parc": None, "maps": False, "screen": False, "rng": rng}
                analysis = cfc.analyze(data[:, : seconds * RATE], sfreq=RATE, **options)
                analysis.save(Path(folder, f"sub-{kind}{index}_task-{kind}_cfc.h5"))
        results = find_results(folder)
        kinds = np.array([result.entities["task"] for result in results])
        return gather(results), {kind: np.flatnonzero(kinds == kind) for kind in KINDS}


@cache
def quantities(*arguments, _read=effects.quantities_of):
    return list(_read(pool()[0], *arguments))


def study(seed, within, between, kinds):
    """Tell whether anything is found, and whether the planted cross-frequency coupling is."""
    (gathered, places), rng = pool(), np.random.default_rng(seed)
    unused = {kind: iter(rng.permutation(each).tolist()) for kind, each in places.items()}
    groups = np.array_split(np.arange(N_PEOPLE), np.prod(between, dtype=int))
    sides = []
    for index, kind in enumerate(kinds.split()):
        people = groups[index // np.prod(within, dtype=int)]
        sample = {str(person): [next(unused[rng.choice(kind.split("+"))])] for person in people}
        sides.append(Side(str(index), sample))
    contrast = cfc.Contrast("side", "a", "b") if within or between else CHANCE
    design = _with_columns(Design(contrast, sides, within, between), {}, [])
    settings = effects.Settings("none", False, 0.05, 399, seed)
    with mock.patch.object(effects, "quantities_of", lambda _, *rest: quantities(*rest)):
        table = effects.run_design(design, gathered, *gathered.pairs, {}, settings)[0].table
    found = table.query("p_overall <= 0.05")
    return len(found) > 0, "cross_after" in set(found["measure"])


def at_the_stated_size(seed, n_people):
    """Plant the effect that the summary says could be found, in one of twelve measures."""
    values = np.random.default_rng(seed).standard_normal((12, n_people, 1))
    tests = [Fit(each).permutation_test(2000, seed) for each in values]
    size = Fit(values[0]).detectable(correct_together(tests, 0.05)[1])
    tests[0] = Fit(values[0] + size).permutation_test(2000, seed)
    return correct_together(tests, 0.05)[0][0].item() <= 0.05


def main():
    rows = []
    for title, (within, between, *worlds) in DESIGNS.items():
        null, unequal, planted = (np.array(runs(study, within, between, each)) for each in worlds)
        rows.append([title, rate(null[:, 0]), rate(unequal[:, 0]), rate(planted[:, 1])])
    columns = ["Design", "No effect", "No effect, sixfold lengths", "Planted effect"]
    write_table("study_designs", pd.DataFrame(rows, columns=columns))
    rows = [[count, rate(runs(at_the_stated_size, count))] for count in (10, 20)]
    write_table("study_sensitivity", pd.DataFrame(rows, columns=["People", "Found"]))


if __name__ == "__main__":
    main()
