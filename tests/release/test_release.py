"""A program written against the release keeps its numbers. ``-k NAME`` checks one subject."""

import pytest

from .describe import content, differences
from .pinned import numbers
from .scripts import RELEASED, as_parameters, run_script
from .workload import CALLS, run


@pytest.mark.parametrize("name", CALLS)
def test_a_call_keeps_its_numbers(name):
    assert differences(numbers()[name], content(run(name))) == []


@pytest.mark.parametrize("name", as_parameters(RELEASED))
def test_a_script_keeps_its_numbers_and_files(name, tmp_path, request):
    now = run_script(name, RELEASED[name], tmp_path, lambda: request.getfixturevalue("real_data"))
    assert differences(numbers()[name], now) == []


def test_all_that_was_recorded_is_checked():
    assert set(numbers()) == {*CALLS, *RELEASED}


def test_the_comparison_notices_a_change():
    released = {"f": {"a": 1}, "t": {"columns": ["x", "y"]}, "v": [0.5, None]}
    assert differences(released, released | {"t": {"columns": ["x", "y", "z"]}, "new": 1}) == []
    for change in ({"f": {}}, {"t": {"columns": ["y", "x"]}}, {"v": [0.51, None]}, {"v": [0.5]}):
        assert differences(released, released | change)
