"""Break each rule of the verdicts in turn, and see that the tests notice.

Each change is made in a forked process as the module is loaded, so no file is touched.
"""

import importlib
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TESTS = ["tests/edges/test_edge_checks.py", "tests/edges/test_verdict_rules.py"]
#: By file: a piece of a rule, and the wrong pieces to put in its place.
CHANGES = {
    "edges/verdict.py": {
        "_MAX_SHRINKAGE = 25.0": ["_MAX_SHRINKAGE = 20.0", "_MAX_SHRINKAGE = 30.0"],
        "MAX_INFLATION = 2.0": ["MAX_INFLATION = 1.8", "MAX_INFLATION = 2.2"],
        "~np.eye(len(periodic), dtype=bool) & ": [""],
        "np.maximum(by_weights, bounds.cross_beyond_size(rhythms))": [
            "by_weights",
            "bounds.cross_beyond_size(rhythms)",
        ],
        "None if mixed else ": [""],
        "np.diag(linked) & (": ["("],
        "rng, imaginary, n_jobs": ["rng, False, n_jobs"],
        "np.maximum(by_weights, bounds.fast": [
            "np.maximum(0, bounds.fast",
            "np.fmin(1, bounds.fast",
        ],
        "linked | linked.T": ["linked", "linked.T", "linked | True"],
        "has_harmonic[:, None] & linked": ["linked", "has_harmonic[:, None] | 0 * linked"],
        "through_harmonic | through_harmonic.T": ["through_harmonic", "through_harmonic.T"],
        "inflation(power_shares(rhythms.templates, n_jobs),": ["inflation(fast_power,"],
        "variance_inflation(fast_power, fast_power, n_jobs)": ["inflation"],
        "pvalues(before / inflation, null)": ["pvalues(before, null)"],
        " & (p_value <= alpha)": [""],
        "transient | (p_value > alpha)": ["p_value > alpha"],
        "np.where(transient, 0,": ["np.where(False, 0,"],
        "np.minimum(left, before) / inflation": ["left / inflation", "np.minimum(left, before)"],
        "has_harmonic & (": ["("],
        "2 * by_weights / inflation": [
            "1.8 * by_weights / inflation",
            "2.2 * by_weights / inflation",
            "2 * by_weights",
        ],
        "self.p_value <= alpha": ["self.p_value < alpha"],
        "self.p_genuine <= alpha": ["self.p_genuine < alpha"],
        "np.maximum(self.p_genuine, edges)": ["self.p_genuine"],
        "* shared, 1))": ["* shared, 0))"],
        "_LEAST_SHARE = 0.5": ["_LEAST_SHARE = 0.45", "_LEAST_SHARE = 0.55"],
        "np.isin(rows, genuine_rows)": ["rows >= 0"],
        "2 * np.minimum(candidates.max(axis=0), 1) - 1": [
            "np.minimum(candidates.max(axis=0), 1)",
            "2 * candidates.max(axis=0) - 1",
        ],
        "self.explained & (rows < 0)": ["self.explained"],
        "ends[beside:]) @ weights[:, beside:]": ["ends) @ weights"],
        "if imaginary:": ["if False:"],
        "_RIDGE_ERRORS = 2.0": ["_RIDGE_ERRORS = 1.2", "_RIDGE_ERRORS = 2.8"],
        "= 0.2, 0.25": ["= 0.15, 0.25", "= 0.25, 0.25", "= 0.2, 0.2", "= 0.2, 0.3"],
        "(ridge * phasor(peak).conj()).real": ["np.abs(ridge)"],
        "leave_out=True": ["leave_out=False"],
        "_MIXING_ALPHA = 0.01": ["_MIXING_ALPHA = 0.001", "_MIXING_ALPHA = 0.04"],
        "_MAX_SEGMENTS = 120": ["_MAX_SEGMENTS = 100", "_MAX_SEGMENTS = 140"],
        " & (freqs < top)": [""],
        "max(width(band), 0.4 * centre(band))": ["width(band) / 2"],
        "[::2]": [""],
        "< 100": ["< 40", "< 200"],
        "max(2 * scores.size, 1)": ["2"],
        "_NOISE_FREE = 1e-3": ["_NOISE_FREE = 0", "_NOISE_FREE = 1e-2"],
        "line_in(band, hum)": ["None", "hum"],
        "highpass > 0.6 * slow": ["highpass > 0.55 * slow", "highpass > 0.65 * slow"],
        "filtered.mean() > 0.5": ["filtered.any()", "False"],
    },
    "edges/bounds.py": {
        "_FILTER_SLACK = 1.2": ["_FILTER_SLACK = 1.1", "_FILTER_SLACK = 1.3"],
        "_MIN_FIDELITY = 0.02": ["_MIN_FIDELITY = 0.03"],
        "np.linspace(0, 1, 12)": ["np.linspace(0.5, 1, 12)", "np.linspace(0, 1, 3)"],
        "_MIN_FIDELITY) ** -2": ["_MIN_FIDELITY) ** -1"],
        "centre(band) / 5": ["centre(band) / 50"],
        "4.5 * centre(band)": ["9 * centre(band)"],
        "0.9 * top": ["2 * top"],
        "** 2 + np.abs(rhythms.weights) ** 2": ["** 2"],
        "np.sqrt(1 + factor**2 * shared)": ["1"],
        "np.abs(rhythms.slow_slow) / rhythms.size": ["np.abs(rhythms.slow_slow)"],
        "np.sqrt(1 + rhythms.size**-2)": ["1"],
        "_STEPS[:, None] * _FILTER_SLACK *": ["_STEPS[:, None] *"],
        "np.maximum(np.outer(row_power, power), 1)": ["1", "np.outer(row_power, power)"],
        "(rhythms.shrinkage - 1)": ["rhythms.shrinkage"],
        "after - both * np.abs(rhythms.template_template)": ["after"],
        "1 + both**2 + np.maximum.outer(missed, missed) ** 2": ["1 + both**2"],
        "largest * np.abs(rhythms.slow_slow)": ["0"],
        "np.maximum(unseen_link, unseen_link.T)": ["unseen_link", "unseen_link.T"],
        "1 + rhythms.n * largest**2": ["1 + largest**2"],
        "np.where(linked, 0,": ["np.where(False, 0,"],
    },
    "edges/judge.py": {
        '"imcoh" if self.leakage else "coh"': ['"coh"'],
        'if rules.leakage and rules.within == "coh"': ["if False"],
    },
    "interactions/locking.py": {
        "{2 * n, 2, 3, 4, 5}": ["{2 * n, 2, 3, 4}", "{2, 3, 4, 5}"],
        "FILTERED_OUT = 0.02": ["FILTERED_OUT = 0.005", "FILTERED_OUT = 0.05"],
    },
    "stats/surrogates.py": {"_PERIODIC = 0.5": ["_PERIODIC = 0.4", "_PERIODIC = 0.6"]},
    "_core/bands.py": {
        "0.625 * width(band)": ["0.5 * width(band)"],
        "else 0.28": ["else 0.25"],
        "0.22 * middle": ["0.3 * middle"],
        "top / 2, floor": ["top / 2"],
    },
}


def tests_pass(path=None, old="", new=""):
    """Run the tests in a child that loads ``path`` with ``new`` in place of ``old``."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 1), f"The tests did not run with {new!r} in {path}."
        return status == 0
    plain = SourceFileLoader.get_code

    def changed(loader, name):
        if Path(loader.path) != path:
            return plain(loader, name)
        return compile(path.read_text().replace(old, new), path, "exec")

    SourceFileLoader.get_code = changed
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os._exit(pytest.main(["-xq", "-p", "no:cacheprovider", *(str(ROOT / test) for test in TESTS)]))


def main():
    for name in ("mne.io", "numba", "pandas", "scipy.signal", "scipy.stats", "matplotlib.pyplot"):
        importlib.import_module(name)  # Once, for all the children.
    assert not any(name.startswith("mne_cfcharm.") for name in sys.modules), "Run it alone."
    assert tests_pass()
    outcomes = {}
    for file, changes in CHANGES.items():
        path = ROOT / "mne_cfcharm" / file
        for old, wrong in changes.items():
            assert path.read_text().count(old) == 1, f"{file} must hold {old!r} once."
            outcomes |= {(file, old, new): tests_pass(path, old, new) for new in wrong}
    unnoticed = [change for change, passed in outcomes.items() if passed]
    print(f"The tests notice {len(outcomes) - len(unnoticed)} of {len(outcomes)} changes.")
    assert not unnoticed, "\n".join(map(str, unnoticed))


if __name__ == "__main__":
    main()
