"""An argument has one default in all functions, unless the docstring says why not."""

import inspect
import re

import pytest

import mne_cfcharm as cfc

USUAL = {
    "slow": "auto",
    "fast": None,
    "n": 2,
    "parc": "aparc",
    "head": "builtin",
    "within": "auto",
    "leakage": "auto",
    "diagonal": False,
    "alpha": 0.05,
    "n_surrogates": 200,
    "n_permutations": 2000,
    "overwrite": False,
    "n_jobs": None,
    "rng": None,
}
PUBLIC = {
    name: getattr(module, name)
    for module in (cfc, cfc.stats)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or hasattr(getattr(module, name), "fit")
}


@pytest.mark.parametrize("name", PUBLIC)
def test_an_unusual_default_is_explained(name):
    entries = re.findall(
        r"^(\w[\w, ]*)(?: : .*)?\n((?:    .*\n)+)", inspect.getdoc(PUBLIC[name]), re.M
    )
    explained = {each for names, text in entries if "default" in text for each in names.split(", ")}
    unusual = {
        key
        for key, argument in inspect.signature(PUBLIC[name]).parameters.items()
        if argument.default not in (argument.empty, USUAL.get(key, argument.default))
    }
    assert unusual <= explained
