"""From blocks to HTML. MNE escapes titles; every other text is escaped here."""

import base64
import html
import io
import re
from collections.abc import Iterable
from itertools import chain, count
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .._core.files import atomic_write
from .._core.result import SUMMARY, Block
from .._core.typing import PathLike
from ..viz import readable_names

_DPI = 110
_CSS = """
.cfc-figure { max-width: 100%; }
.cfc-text { max-width: 56rem; }
.cfc-table { width: auto; font-variant-numeric: tabular-nums; }
.cfc-table th, .cfc-table td { text-align: left; padding: 0.2rem 0.9rem 0.2rem 0.3rem; }
.cfc-scroll { max-height: 30rem; overflow: auto; margin-bottom: 1rem; }
.cfc-summary h2 { font-size: 1.2rem; font-weight: 600; margin: 0.7rem 0 0.25rem; }
.cfc-summary h2:first-child { font-size: 1.5rem; margin-top: 0; }
.cfc-summary figure { margin: 0; }
.cfc-summary h2 + figure { float: right; max-width: 42%; margin: -2rem 0 0 1rem; }
.cfc-summary .cfc-figure { max-height: 13rem; }
.cfc-summary::after { content: ""; display: block; clear: both; }
.cfc-summary p, .cfc-summary ul, .cfc-summary table, .cfc-summary .cfc-scroll {
  margin-bottom: 0.3rem;
}
.accordion-button .badge[data-mne-tag="custom-html"] { display: none; }
.accordion-button, .accordion-button::after { transition: none; }
@media (max-width: 800px) {
  #toc, #filter-by-tags-dropdown-menu, #top-bar img { display: none; }
  #top-bar .fs-3 { font-size: 1rem !important; white-space: normal; }
  #content { width: 100%; margin-left: 0; padding: 0; font-size: 0.9rem; }
  .accordion-body { padding: 0.5rem; }
  .cfc-summary h2 + figure { float: none; max-width: 20rem; margin: 0; }
  .cfc-table th, .cfc-table td { padding-right: 0.3rem; }
}
@media print { .accordion-collapse { display: block !important; } }
"""
#: MNE marks folded sections as open, and its table of contents does not unfold them.
_SCRIPT = """
addEventListener("DOMContentLoaded", () => {
  for (const part of document.querySelectorAll(".accordion-collapse:not(.show)")) {
    const button = part.parentElement.querySelector(".accordion-button");
    button.classList.add("collapsed");
    button.setAttribute("aria-expanded", "false");
  }
  for (const link of document.querySelectorAll("#toc a")) {
    link.addEventListener("click", () => {
      const item = document.getElementById(decodeURIComponent(link.hash.slice(1)));
      item.querySelector(".accordion-collapse").classList.add("show");
      const button = item.querySelector(".accordion-button");
      button.classList.remove("collapsed");
      button.setAttribute("aria-expanded", "true");
    }, true);
  }
});
"""


def build_report(
    title: str, blocks: Iterable[Block], order: list[Any], nodes: list[str]
) -> mne.Report:
    """Return a report with the sections in ``order``, where ``...`` stands for all others.

    Tables show the ``nodes`` under their readable names.
    """
    names = dict(zip(nodes, readable_names(nodes), strict=True))
    merged: dict[tuple[str, str], list[Any]] = {}
    with plt.ioff():
        for block in blocks:
            for part in block.parts:
                _add(merged.setdefault((block.section, block.title), []), part, block)
    report = mne.Report(title=title, image_format="png", collapse="section", verbose="error")
    report.add_custom_css(_CSS)
    report.add_custom_js(_SCRIPT)
    texts = {
        key: "".join(part if isinstance(part, str) else _table(part, names) for part in parts)
        for key, parts in merged.items()
    }
    summary = "".join(
        f"<h2>{html.escape(heading)}</h2>{texts.pop((section, heading))}"
        for section, heading in merged
        if section == SUMMARY
    )
    report.add_html(f'<div class="cfc-summary">{summary}</div>', SUMMARY)
    for section, heading in sorted(
        texts, key=lambda k: order.index(k[0] if k[0] in order else ...)
    ):
        report.add_html(texts[section, heading], heading, section=section)
    return report


def collect_figures(blocks: Iterable[Block]) -> dict[str, Figure]:
    """Return the figures of some blocks, by names that suit a file."""
    figures: dict[str, Figure] = {}
    with plt.ioff():
        for block in blocks:
            name = re.sub(r"\W+", "-", f"{block.section} {block.title}".lower()).strip("-")
            for figure in (part for part in block.parts if isinstance(part, Figure)):
                names = chain([name], (f"{name}-{number}" for number in count(2)))
                figures[next(each for each in names if each not in figures)] = figure
                plt.close(figure)
    return figures


def _add(parts: list[Any], part: Any, block: Block) -> None:
    """Append a part as HTML unless it is there already, or a table to one with its columns."""
    if isinstance(part, pd.DataFrame):
        for index, other in enumerate(parts):
            if isinstance(other, pd.DataFrame) and other.columns.equals(part.columns):
                parts[index] = pd.concat([other, part])
                return
        parts.append(part)
    elif not isinstance(part, str | list):
        parts.append(_figure(part, block.title, block.caption))
    elif part:
        text = _paragraph(part) if isinstance(part, str) else _bullets(part)
        if not any(isinstance(other, str) and other == text for other in parts):
            parts.append(text)


def save_report(report: mne.Report, fname: PathLike, overwrite: bool) -> None:
    """Write a report whole or not at all, and open no browser."""
    with atomic_write(fname, overwrite) as draft:
        report.save(draft, open_browser=False, overwrite=True, verbose="error")


def _figure(figure: Figure, title: str, caption: str) -> str:
    """Embed a figure, and close it. ``savefig`` and MNE's own method would draw it twice."""
    plt.close(figure)
    figure.set_dpi(_DPI)
    image = io.BytesIO()
    FigureCanvasAgg(figure).print_png(image, pil_kwargs={"compress_level": 3})
    source = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img class="cfc-figure" alt="{html.escape(title)}" '
        f'src="data:image/png;base64,{source}"><figcaption class="figure-caption cfc-text">'
        f"{html.escape(caption)}</figcaption></figure>"
    )


def _paragraph(text: str) -> str:
    return f'<p class="cfc-text">{html.escape(text)}</p>'


def _bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f'<ul class="cfc-text">{items}</ul>'


def _table(frame: pd.DataFrame, names: dict[str, str]) -> str:
    named = [key for key in ("name", "source", "target") if key in frame]
    shown = frame.assign(**{key: frame[key].map(lambda x: names.get(x, x)) for key in named})
    body = shown.rename(columns=lambda column: column.replace("_", " ")).to_html(
        index=False, border=0, classes="table table-sm cfc-table", float_format="{:.3f}".format
    )
    return f'<div class="cfc-scroll">{body}</div>'
