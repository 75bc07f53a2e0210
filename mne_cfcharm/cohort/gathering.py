"""Read saved results one at a time, and keep only what the group step needs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..measures.verdicts import VERDICTS as ALL_VERDICTS
from ..pipeline.result import Analysis, read_analysis
from ..results.networks import JUDGED, NETWORKS
from ..stats.networks import fisher_z
from ..utils.errors import InputError, list_names
from ..utils.limits import check_size
from ..utils.messages import warn
from ..utils.parallel import with_progress
from ..utils.typing import Integers, Real
from .contrasts import Sample
from .naming import Recording

VERDICTS = tuple(verdict for verdict in ALL_VERDICTS if verdict != "none")
CLASSES = ("strong", "weak", "not harmonic", "undetermined")
_SHARED_SETTINGS = ("head", "alpha")


@dataclass
class Gathered:
    """Each recording's networks and verdicts. Its maps are dropped, or added to a running sum."""

    names: list[str] = field(default_factory=list)
    #: For each recording, the Fisher z of its :data:`NETWORKS`.
    networks: list[Real] = field(default_factory=list)
    #: For each recording and judged network, 1 + the place in :data:`VERDICTS`, or 0.
    verdicts: list[Integers] = field(default_factory=list)
    #: For each recording, its nodes' TLI, and whether they have each of :data:`CLASSES`.
    labels: list[Real] = field(default_factory=list)
    bands: list[list[float]] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    vertex_values: Real | None = None
    #: The first analysis, for the anatomy.
    first: Any = None

    def person_means(self, network: str, sample: Sample) -> Real:
        """Return one network a person: the mean over their recordings."""
        index = NETWORKS.index(network)
        means = np.empty((len(sample), len(self.names), len(self.names)), np.float32)
        for row, places in enumerate(sample.values()):
            means[row] = np.mean([self.networks[place][index] for place in places], axis=0)
        return means


def gather(results: list[Recording]) -> Gathered:
    """Read every result, and cut their networks down to the nodes that all have."""
    gathered, all_names, measures = Gathered(), [], set()
    vertex_mean = _VertexMean(Counter(result.subject for result in results))
    for result in with_progress(results, len(results), "Reading results"):
        analysis = read_analysis(result.path)
        if gathered.first is None:
            gathered.first = analysis
            check_size(
                80.0 * len(results) * len(analysis.names) ** 2,
                f"The group step on {len(results):,} recordings",
                "Analyse a part of them, or use an atlas with fewer labels.",
            )
        matrices = np.array([analysis.networks.matrices[name] for name in NETWORKS])
        gathered.networks.append(fisher_z(matrices).astype(np.float32))
        gathered.verdicts.append(_verdict_codes(analysis))
        labels = analysis.labels()
        classes = [labels.harmonic_class == name for name in CLASSES]
        gathered.labels.append(np.array([labels.tli, *classes], np.float32))
        gathered.bands.append([*analysis.bands["fundamental"], *analysis.bands["harmonic"]])
        gathered.messages.append(" ".join(analysis.warnings))
        same = analysis.names == gathered.first.names
        all_names.append(gathered.first.names if same else analysis.names)
        measures.add(tuple(map(analysis.networks.measure, JUDGED)))
        if len(measures) > 1:
            raise InputError(
                f"{result.path} holds other measures than {results[0].path}. Analyse all "
                "recordings with the same n and within."
            )
        for name in _SHARED_SETTINGS:
            if analysis.parameters[name] != gathered.first.parameters[name]:
                warn(f"The results were not all made with the same {name}.")
        vertex_mean.add(analysis.vertex_map, result.subject)
    gathered.vertex_values = vertex_mean.result()
    _keep_shared_nodes(gathered, all_names)
    return gathered


class _VertexMean:
    """The running mean of the vertex maps, in which each person has the same weight."""

    def __init__(self, n_recordings: Counter[str]) -> None:
        self.n_recordings = n_recordings
        self.first: Any = None
        self.total: Any = 0.0
        self.count = 0

    def add(self, estimate: Any, subject: str) -> None:
        if estimate is None:
            return
        self.first = estimate if self.first is None else self.first
        if all(map(np.array_equal, estimate.vertices, self.first.vertices)):
            self.total += fisher_z(estimate.data[:, 0]) / self.n_recordings[subject]
            self.count += 1

    def result(self) -> Real | None:
        if self.count == self.n_recordings.total():
            return np.tanh(self.total / len(self.n_recordings))
        if self.count:
            warn(
                f"There is no mean vertex map: only {self.count} of {self.n_recordings.total()} "
                "results have one on the same vertices."
            )
        return None


def _verdict_codes(analysis: Analysis) -> Integers:
    verdicts = np.array([analysis.verdicts(network) for network in JUDGED])
    codes = np.zeros(verdicts.shape, np.int8)
    for code, verdict in enumerate(VERDICTS, 1):
        codes[verdicts == verdict] = code
    return codes


def _keep_shared_nodes(gathered: Gathered, all_names: list[list[str]]) -> None:
    counts = Counter(name for names in all_names for name in names)
    gathered.names = [name for name in all_names[0] if counts[name] == len(all_names)]
    if len(gathered.names) < 2:
        raise InputError(
            "The results have fewer than two labels or channels in common. Analyse all recordings "
            "with the same atlas, or name their channels alike."
        )
    if partial := [name for name, count in counts.items() if count < len(all_names)]:
        warn(f"The group leaves out nodes that some recordings lack: {list_names(partial)}.")
    for place, names in enumerate(all_names):
        if names != gathered.names:
            kept = pd.Index(names).get_indexer(gathered.names)
            gathered.networks[place] = gathered.networks[place][:, kept[:, None], kept]
            gathered.labels[place] = gathered.labels[place][:, kept]
            gathered.verdicts[place] = gathered.verdicts[place][:, kept[:, None], kept]
