import re
from pathlib import Path

import pytest

import mne_cfcharm as cfc
from tests.release.scripts import RELEASED, as_parameters, in_the_manual, run_script

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
SCRIPTS = in_the_manual()


def test_the_scripts_of_the_manual_are_found():
    assert {"README", "paths", "command-sh"} <= {name.rpartition("-")[0] for name in SCRIPTS}


@pytest.mark.parametrize("name", as_parameters(SCRIPTS))
def test_a_script_is_as_released_or_runs(name, tmp_path, request):
    # tests/release runs the released ones. Inputs for new ones go in its script_inputs.py.
    if SCRIPTS[name] not in RELEASED.values():
        left = run_script(
            name, SCRIPTS[name], tmp_path, lambda: request.getfixturevalue("real_data")
        )
        assert all(left["files"].values())


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {cfc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {cfc.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_readme_links_lead_somewhere():
    links = [link for link in re.findall(r"\]\(([^)]+)\)", README) if "://" not in link]
    assert links and [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize(
    "module", [cfc, cfc.stats, cfc.viz, cfc.simulation, cfc.datasets, cfc.datasets.lemon]
)
def test_the_api_page_lists_every_public_name(module):
    listed = (ROOT / "doc" / "api.rst").read_text(encoding="utf-8").split()
    public = [name for name in module.__all__ if callable(getattr(module, name))]
    assert public and [name for name in public if name not in listed] == []


def test_the_manual_lists_the_code_of_every_warning():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "mne_cfcharm").rglob("*.py"))
    page = (ROOT / "doc" / "warnings.rst").read_text(encoding="utf-8")
    assert set(re.findall(r'code="([a-z-]+)"', sources)) == set(
        re.findall(r"``([a-z-]+)``\s*[,\n]", page)
    )


def test_the_fields_that_a_docstring_promises_exist():
    returns = cfc.stats.tu_test.__doc__.partition("Returns")[2].partition("References")[0]
    assert tuple(re.findall(r"``(\w+)``", returns)) == cfc.stats.TuTest._fields
