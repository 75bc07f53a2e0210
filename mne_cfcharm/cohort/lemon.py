"""The Harmoni paper's analysis of LEMON."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import reporting
from .._core.typing import PathLike, Verbose
from ..datasets import lemon
from ..datasets.lemon.readers import SIMULATED, URL
from ..group.design import HARMONI
from ..group.result import GroupAnalysis
from . import folder
from .recordings import as_paths
from .running import run_cohort, write_group

#: The paper's settings, where they are not the package's defaults.
_PAPER: dict[str, Any] = {
    "parc": "schaefer100",
    "maps": False,
    "diagonal": True,
    "correction": "bonferroni",
}
_EDGE_COLUMNS = ["source", "target", "t", "significant"]


def reanalyze_lemon(
    out: PathLike,
    *,
    path: PathLike | None = None,
    limit: int | None = None,
    eyes_open: bool = False,
    download: bool = True,
    url: str = URL,
    report: bool = True,
    verbose: Verbose = None,
    **options: Any,
) -> GroupAnalysis:
    """Repeat the analysis of Idaji et al. (2022) on LEMON's eyes-closed recordings.

    It uses the paper's 81 people, the Schaefer atlas with 100 labels, each person's own bands, and
    Bonferroni's correction over all 100² cells. It has been run on simulated files only.

    Parameters
    ----------
    out : path-like
        The output folder, as for :func:`run_cohort`. It also gets ``lemon_comparison.csv``.
    path, limit, download, url
        As for :func:`~mne_cfcharm.datasets.lemon.fetch_harmoni_cohort`.
    eyes_open : bool
        Also fetch and analyse the eyes-open recordings, in one band for each person, and contrast
        them with eyes closed. The paper's figures are then of both together.
    report : bool
        Whether to write the group report, which starts with the comparison.
    verbose : bool | str | int | None
        MNE's log level.
    **options
        Passed to :func:`run_cohort`, such as ``n_jobs`` or ``head="fsaverage"``.

    Returns
    -------
    group : GroupAnalysis
        Its ``comparison`` has our values beside the published ones.

    Examples
    --------
    Leave out ``path`` and ``download`` for the real data set.

    >>> folder = cfc.datasets.lemon.simulate("lemon", 1, duration=16, rng=0)
    >>> group = cfc.reanalyze_lemon(
    ...     "out", path=folder, limit=1, download=False, parc="aparc", report=False
    ... )
    >>> group.parameters["simulated"]
    True
    """
    out = as_paths(out)[0]
    options = _PAPER | options
    options.setdefault("vertex_map", options["parc"] is not None)
    with reporting(verbose):
        # A folder that cannot be used must not cost the download first.
        overwrite = options.get("overwrite", False)
        options["rng"] = folder.claim_folder(out, options.get("rng"), overwrite)
        files = lemon.fetch_harmoni_cohort(path, limit=limit, download=download, url=url)
        if eyes_open:
            files += _eyes_open(files, path, download, url)
            options.setdefault("contrasts", [("task", "EO", "EC")])
        simulated = SIMULATED in lemon.participants(path, download=False)
        group = run_cohort(files, out, report=False, **options)
        group.parameters["simulated"] = simulated
        group.comparison = _compare_with_paper(group, simulated)
        write_group(group, out, report)
    return group


def _eyes_open(files: list[Path], path: PathLike | None, download: bool, url: str) -> list[Path]:
    found = []
    for file in files:
        subject = file.name.partition("_")[0]
        with suppress(FileNotFoundError):  # The contrast names those who lack one.
            found.append(lemon.fetch(subject, "EO", path=path, download=download, url=url))
    return found


def _compare_with_paper(group: GroupAnalysis, simulated: bool) -> pd.DataFrame:
    """Return the paper's figures, and the same figures of ``group``."""
    changes = [t for t in group.tests.values() if t.contrast == HARMONI and not t.zscore]
    test = next((test for test in changes if test.directed), None)
    edges = test.to_data_frame() if test else pd.DataFrame(columns=_EDGE_COLUMNS)
    edges = edges[edges.significant.astype(bool)]
    off_diagonal = edges[edges.source != edges.target]
    paper, between = group.asymmetry.iloc[0], group.asymmetry.iloc[1]
    rows = [
        ("People", group.people["subject"].nunique(), 81),
        ("Edges that Harmoni raises significantly, without z-scores", (edges.t > 0).sum(), 0),
        ("Lowest significant t of those tests", edges.t.min(), -11.85),
        ("The same, between different labels only", off_diagonal.t.min(), np.nan),
        ("Rise of the asymmetry index: t", paper.t, 17.99),
        ("The same, without the diagonal", between.t, np.nan),
        ("Its percentage change against its baseline: r", paper.r, -0.91),
        ("The null value of that r", paper.r_null, -0.73),
    ]
    ours = "This run (simulated files, not LEMON)" if simulated else "This run"
    return pd.DataFrame(rows, columns=["Quantity", ours, "Idaji et al. (2022)"]).round(2)
