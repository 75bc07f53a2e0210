import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.analysis.pages import save_report
from tests.recordings import eeg

SECTIONS = ["Interactions", "Verdicts", "Data quality", "Networks", "Waveform", "Maps", "Methods"]
PROBE = """<script>addEventListener("load", () => {
  const found = {
    widths: [...document.querySelectorAll("figure img")].map(image => image.naturalWidth),
    text: document.querySelector("#content").innerText,
    overflow: document.documentElement.scrollWidth - innerWidth,
    below: document.querySelector(".cfc-summary").getBoundingClientRect().bottom - innerHeight,
  };
  [...document.querySelectorAll("#toc a")].find(link => link.textContent == "Methods").click();
  found.opened = document.querySelector("#content").innerText;
  document.body.textContent = encodeURIComponent(JSON.stringify(found));
});</script></body>"""


@pytest.fixture(scope="module")
def analysis():
    raw = eeg(60.0).set_annotations(mne.Annotations(10, 2.5, "BAD_move"))
    raw.info["bads"] = ["Fp1"]
    return cfc.analyze(raw, amp_freqs=np.arange(20, 61, 5), n_surrogates=20, rng=4, verbose="error")


@pytest.fixture(scope="module")
def page(analysis, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    save_report(analysis.report(), path, overwrite=False)
    return path


def test_the_report_tells_the_answer_the_limits_and_the_method(analysis, page):
    text = page.read_text()
    assert "1 genuine, " in text and "Row 0: genuine" in text and "of tries" in text
    assert "edges are genuine" not in text and "edges" not in repr(analysis)
    assert analysis.warnings and all(warning[:40] in text for warning in analysis.warnings)
    assert re.search(r"<td>Fp1</td>\s*<td>marked bad.*<td>2.5 s</td>", text, re.DOTALL)
    assert "seed 4" in text and "20 surrogates" in text and "NeuroImage 252:119053" in text
    assert "fourth-order Butterworth band-pass" in text
    assert page.stat().st_size < 10e6 * (68 / 100)


def in_browser(page, size, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")
    head, _, tail = page.read_text().rpartition("</body>")
    (tmp_path / "probe.html").write_text(head + PROBE + tail)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--window-size={size}",
        "--dump-dom",
    ]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    dom = subprocess.run(
        [browser, *flags, (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=200,
        check=True,
    ).stdout
    return json.loads(unquote(re.search(r"<body[^>]*>(%7B[^<]*)", dom)[1]))


SCREENS = pytest.mark.parametrize("size", ["1366,768", "500,900"])


@SCREENS
def test_the_first_screen_answers_and_the_rest_is_folded(page, size, tmp_path):
    found = in_browser(page, size, tmp_path)
    assert len(found["widths"]) >= 10 and min(found["widths"]) > 300
    assert [line for line in found["text"].splitlines() if line in SECTIONS] == SECTIONS
    assert all(text in found["text"] for text in ("1 genuine interaction", "Fp1 (marked bad)"))
    assert found["overflow"] <= 0 and found["below"] < 0
    assert "Butterworth" not in found["text"] and "Butterworth" in found["opened"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for person in range(8):
        for task, number in (("a", 1), ("b", 3)):
            raw = cfc.simulation.toy_scenario(number, duration=20, rng=2 * person + number)[0]
            raw.save(folder / f"sub-{person}_task-{task}_raw.fif", verbose="error")
    options = {"slow": (8, 12), "parc": None, "maps": False, "report": False, "verbose": "error"}
    return cfc.run_cohort(folder, folder / "out", contrasts=[("task", "a", "b")], rng=0, **options)


@pytest.fixture(scope="module")
def group_page(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "group.html"
    save_report(study.report(), path, overwrite=False)
    return path


@SCREENS
def test_a_group_report_opens_with_each_contrast(group_page, size, tmp_path):
    found = in_browser(group_page, size, tmp_path)
    assert re.match(r"Summary\s+Contrast: task b - a\s+In 8 people, [1-9]", found["text"].strip())
    # On a phone, the findings may run over the first screen.
    assert found["overflow"] <= 0 and found["below"] < (150 if size == "500,900" else 0)
    assert "The effect of task b - a was tested in 8 people" in found["opened"]


def test_every_figure_of_a_report_saves_as_vectors(study, group_page, tmp_path):
    figures = study.figures()
    assert len(figures) == group_page.read_text().count("<figure>") > 3
    for name, figure in list(figures.items())[:2]:
        for suffix in ("svg", "pdf"):
            figure.savefig(tmp_path / f"{name}.{suffix}")
        assert "<path" in (tmp_path / f"{name}.svg").read_text()


def test_the_methods_name_what_was_run_and_nothing_else(analysis):
    raw = cfc.simulation.toy_scenario(1, duration=20, rng=0)[0]
    plain = cfc.analyze(raw, parc=None, maps=False, screen=False, rng=0).methods()
    for step in ("eLORETA", "Jurkiewicz", "PREP", "mapped over pairs", "Desikan"):
        assert step in analysis.methods() and step not in plain
