"""A program written against the release keeps its numbers. ``-k NAME`` checks one subject."""

import re

import pytest

from .describe import content, differences
from .pinned import numbers
from .scripts import RELEASED, as_parameters, run_script
from .workload import CALLS, run

ON_MIXED_SIGNALS = (
    r"README-1|cycles-1|envelopes-1|studies-1|paths-[247]|cohorts-.*|command-sh-[24579]"
)
#: What the changelog says has changed: in which calls and scripts, and which of their values.
CHANGED = [
    # An edge between mixed signals takes its verdict from its interaction.
    (
        ON_MIXED_SIGNALS,
        r"/(Cross|Harmonic) edges/|edges(\.csv)?/values/(p_genuine|verdict|interaction)",
    ),
    (ON_MIXED_SIGNALS, r"/values/(n|cross|harmonic)_(genuine|harmonic|undetermined)/"),
    ("studies-1", r"\.edges\(\)/values/"),  # These rows are sorted by their verdicts.
    (r"Analysis-analyze-source|sleep-1", r"/warnings: \[.*'untestable'"),
    # No relabelling counts twice, so a small study uses them all.
    (r"GroupAnalysis.*|paths-7|cohorts-.*", r"effects.*/(p_value|Significant)/"),
    ("GroupEffects", "/values/p_value/"),
    ("effect_test", "/pvalues/"),
    # All recordings of a person share one 0 dB of power.
    (
        r"GroupAnalysis.*|paths-7|cohorts-(sh-)?1",
        r"effects.*/values/(difference|low|high|effect_size|t)/|(long|values\.csv).*/value(s)?/",
    ),
    # A window is cut after filtering.
    ("studies-1|paths-3|command-sh-7|cohorts-sh-2", r"./values/|/(Cross|Harmonic) edges/"),
    # Power is tested on every row, and the heights of the peaks stand beside it.
    (r"GroupAnalysis.*|paths-7|cohorts-.*", "/power_differs/"),
    (".*", r"labels(\.csv|\(\))?/columns/"),
    # PAC between conditions takes the fast amplitude.
    ("compare_conditions-pac", "/values/(first|second|difference|p_value|p_controlled)/"),
    # One new decision gives the verdicts on PAC, and the eMI's labels.
    ("classify_pac|pac-1|.*pac_network.*|.*amplitude", "."),
    (".*", r"/(pac|pac_[a-z_]+|emi_label|local_pac|cycles)(/| \|)|/pac \| "),
    (r"emi-.*|EMI.*|.*extended_modulation.*", "label|stability|spectral_peak|summary"),
    ("Analysis-analyze-channels", "edges/|to_data_frame/"),
    # The search has new tests and rules.
    (r"Analysis.*|GroupAnalysis.*|" + ON_MIXED_SIGNALS, r"[iI]nteractions|/rows/|/printed/0"),
    # All claims of a call share alpha, and the summary of mixed signals counts no edges.
    (
        r"Analysis.*|GroupAnalysis.*|classify_edges-(unmixed|m-to-n)|sleep-1|" + ON_MIXED_SIGNALS,
        r"/(p_[a-z]+|verdict|harmonic_class|n_[a-z]+|(cross|harmonic)_\w+|alpha)[/:]"
        "|^/(counts|verdicts|verdict_counts)/|/differ/| edges|pair_alpha|/warnings:",
    ),
    ("WaveformShape.*|assess_harmonic|harmonic_structure-1|pac_direction", "/(p_value|delay)/"),
    ("Analysis-analyze-channels", "pac: move - rest"),
    ("paths-3", "/summary/(Cross|Harmonic) edges|/test/alpha"),
    ("command-sh-[38]", r"edges\.csv/values/p_"),
    ("paths-5", "interactions/values/p_value/"),
    # These tables list only what is significant, and 15 s no longer reach the search's share.
    ("command-sh-[24569]|paths-5", r"edges(\.csv)?/values/"),
    ("cohorts-.*", r"recurring(\.csv)?/values/"),
    (
        "cohorts-2|cohorts-sh-3",
        r"(effects|long)(\.csv)?/values/(difference|low|high|effect_size|t|value)/",
    ),
    # The heartbeat of one of these people is subtracted.
    (
        "paths-[27]",
        r"/analysis/(tli|emi)/|(edges|labels|effects|significant|people)(\.csv)?/values/",
    ),
    # A periodic rhythm gets no p-value from time shifts, nor does the asymmetry with its diagonal.
    ("Comodulogram-comodulogram-shift", "/pvalues/|/p_value/"),
    (r"GroupAnalysis.*|paths-7|cohorts-.*", "asymmetry.*(p_value|Index)"),
    ("README-1", "/printed/1/columns/"),
    # The people's bands are headed slow and fast.
    (r"GroupAnalysis.*|paths-7|cohorts-.*", r"people.*(fundamental|harmonic)_(low|high)"),
]
#: The changelog's upgrade steps, without which these scripts give other numbers.
UPGRADED = {"tli-1": RELEASED["tli-1"].replace("(6, 10), (40, 88)", "low=(6, 10), high=(40, 88)")}


def unannounced(name, now):
    announced = [values for names, values in CHANGED if re.fullmatch(names, name)]
    lines = differences(numbers()[name], now)
    return [line for line in lines if not any(re.search(values, line) for values in announced)]


@pytest.mark.parametrize("name", CALLS)
def test_a_call_keeps_its_numbers(name):
    assert unannounced(name, content(run(name))) == []


@pytest.mark.parametrize("name", as_parameters(RELEASED))
def test_a_script_keeps_its_numbers_and_files(name, tmp_path, request):
    text = UPGRADED.get(name, RELEASED[name])
    now = run_script(name, text, tmp_path, lambda: request.getfixturevalue("real_data"))
    assert unannounced(name, now) == []


def test_all_that_was_recorded_is_checked():
    assert set(numbers()) == {*CALLS, *RELEASED}


def test_the_comparison_notices_a_change():
    released = {"f": {"a": 1}, "t": {"columns": ["x", "y"]}, "v": [0.5, None]}
    assert differences(released, released | {"t": {"columns": ["x", "y", "z"]}, "new": 1}) == []
    for change in ({"f": {}}, {"t": {"columns": ["y", "x"]}}, {"v": [0.51, None]}, {"v": [0.5]}):
        assert differences(released, released | change)
