"""The example in the docstring of every public function."""

import doctest
import inspect

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc

PUBLIC = {
    f"{module.__name__}.{name}".removeprefix("mne_cfcharm."): getattr(module, name)
    for module in (cfc, cfc.stats, cfc.viz, cfc.simulation, cfc.datasets.lemon)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or name in ("Harmoni", "LabelExtractor")
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_and_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, printed = inspect.getdoc(PUBLIC[name]), []
    test = doctest.DocTestParser().get_doctest(text, {"cfc": cfc, "np": np}, name, None, 0)
    assert any(name.rpartition(".")[2] in example.source for example in test.examples)
    with mne.use_log_level("error"):
        failed = doctest.DocTestRunner().run(test, out=printed.append).failed
    assert not failed, "".join(printed)
