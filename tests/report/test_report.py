import json
import os
import re
import shutil
import subprocess

import mne
import numpy as np
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.report.pages import save_report
from tests.recordings import eeg

SECTIONS = ["Interactions", "Verdicts", "Data quality", "Networks", "Waveform", "Maps", "Methods"]
PROBE = """<script>addEventListener("load", () => {
  const found = {
    widths: [...document.querySelectorAll("figure img")].map(image => image.naturalWidth),
    text: document.querySelector("#content").innerText,
  };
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
    assert "1 genuine, " in text and "Row 0: genuine" in text and "could not have been seen" in text
    assert f"{analysis.counts()['genuine'].sum()} edges are genuine" in text
    assert analysis.warnings and all(warning[:40] in text for warning in analysis.warnings)
    assert re.search(r"<td>Fp1</td>\s*<td>marked bad.*<td>2.5 s</td>", text, re.DOTALL)
    assert "seed 4" in text and "20 surrogates" in text and "NeuroImage 252:119053" in text
    assert "fourth-order Butterworth band-pass" in text
    assert page.stat().st_size < 10e6 * (68 / 100)


def test_a_browser_shows_every_section_and_image(page, tmp_path):
    from urllib.parse import unquote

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
        "--window-size=1400,900",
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
    found = json.loads(unquote(re.search(r"<body[^>]*>(%7B[^<]*)", dom)[1]))
    assert len(found["widths"]) >= 10 and min(found["widths"]) > 300
    assert [line for line in found["text"].splitlines() if line in SECTIONS] == SECTIONS
