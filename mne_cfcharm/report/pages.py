"""What all reports share. MNE escapes titles; every other text is escaped here."""

import base64
import html
import io
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd

from ..utils.files import atomic_write
from ..utils.typing import PathLike

NETWORK_TITLES = {"cross": "Cross-frequency", "harmonic": "Harmonic-band"}
_DPI = 110
_CSS = """
.cfc-figure { max-width: 100%; }
.cfc-text { max-width: 52rem; }
.cfc-table { width: auto; font-variant-numeric: tabular-nums; }
.cfc-table th, .cfc-table td { text-align: left; padding: 0.2rem 0.9rem 0.2rem 0.3rem; }
.cfc-scroll { max-height: 30rem; overflow: auto; margin-bottom: 1rem; }
"""


def new_report(title: str) -> mne.Report:
    """Return an empty report."""
    report = mne.Report(title=title, image_format="png", verbose="error")
    report.add_custom_css(_CSS)
    return report


def save_report(report: mne.Report, fname: PathLike, overwrite: bool) -> None:
    """Write a report whole or not at all, and open no browser."""
    with atomic_write(fname, overwrite) as draft:
        report.save(draft, open_browser=False, overwrite=True, verbose="error")


def add_figure(report: mne.Report, figure: Any, title: str, section: str, caption: str) -> None:
    """Add a figure, and close it. MNE's own method draws it twice, and shears some sizes."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI)
    plt.close(figure)
    source = base64.b64encode(image.getvalue()).decode()
    text = html.escape(caption)
    report.add_html(
        f'<figure><img class="cfc-figure" alt="{html.escape(title)}" '
        f'src="data:image/png;base64,{source}"><figcaption class="figure-caption cfc-text">{text}'
        "</figcaption></figure>",
        title,
        section=section,
        tags=("figure",),
    )


def paragraph(text: str) -> str:
    """Return text as an HTML paragraph."""
    return f'<p class="cfc-text">{html.escape(text)}</p>'


def bullets(texts: Iterable[str]) -> str:
    """Return texts as an HTML list."""
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f'<ul class="cfc-text">{items}</ul>'


def table(frame: pd.DataFrame) -> str:
    """Return a table as HTML, which scrolls if it is long."""
    body = frame.to_html(
        index=False, border=0, classes="table table-sm cfc-table", float_format="{:.3f}".format
    )
    return f'<div class="cfc-scroll">{body}</div>'
