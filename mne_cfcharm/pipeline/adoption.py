"""Results from the attributes that show them: set by the user, or stored in format 1."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..results.bands import BandPair, by_role
from ..results.collection import Key
from ..results.group_networks import Asymmetry, GroupNetwork
from ..results.group_tests import GroupTest
from ..results.harmoni import HarmoniNetworks
from ..results.nodes import VertexMap, waveform_table
from .views import BAND_COLUMNS


def adopt_recording(
    analysis: Any,
    bands: dict[str, Any],
    networks: HarmoniNetworks,
    tli: Any,
    emi: Any,
    edge_table: pd.DataFrame,
    label_table: pd.DataFrame,
    vertex_values: dict[str, Any] | None,
) -> None:
    """Give an Analysis the results that these attributes show."""
    slow, fast = bands["fundamental"], bands["harmonic"]
    first = analysis.pairs[0] if analysis.pairs else BandPair(slow, fast, networks.ratio[1])
    analysis.pairs = [replace(first, slow=slow, fast=fast), *analysis.pairs[1:]]
    results: dict[str, Any] = networks.split()
    for name, network in results.items():
        if network.listed:
            rows = edge_table[edge_table["network"] == name]
            cells = tuple(
                pd.Index(network.names).get_indexer(rows[e]) for e in ("source", "target")
            )
            for column in rows.columns.drop(["network", "source", "target", *network.stages]):
                network.set_column(column, rows[column].to_numpy(), cells)
            network.warnings = edge_table.attrs.get("warnings", analysis.warnings)
        network.if_mixed = getattr(analysis.get(name), "if_mixed", None)
    coupling = results["cross"].measure
    results |= {"waveform": waveform_table(label_table, coupling), "vertex_map": None}
    if (saved := vertex_values) is not None:
        results["vertex_map"] = VertexMap(
            saved["coherence"], [saved["lh"], saved["rh"]], saved["subject"], f"local {coupling}"
        )
    analysis._put(results, first.name)
    analysis._put({"tli": tli, "emi": emi}, None)


def pair_of_format_one(fields: dict[str, Any]) -> BandPair:
    """Return the bands of a saved analysis, with what can be told of how they were chosen."""
    slow, fast, n = (
        fields["bands"]["fundamental"],
        fields["bands"]["harmonic"],
        fields["parameters"]["n"],
    )
    automatic = fields["parameters"]["fundamental"] == "auto"
    fell_back = any("no clear peak" in text for text in fields["warnings"])
    slow_from = "fallback" if fell_back else "peak" if automatic else "given"
    usual = np.add(slow, (n - 1) * np.mean(slow)) if automatic else np.multiply(slow, n)
    fast_from = "given" if not np.allclose(fast, usual) else "same width" if automatic else "scaled"
    return BandPair(slow, fast, n, f"alpha 1:{n}" * automatic, slow_from, fast_from)


def adopt_group(
    group: Any,
    label_table: pd.DataFrame,
    mean: dict[str, Any],
    verdict_counts: dict[str, dict[str, Any]],
    tests: dict[str, Any],
    asymmetry: pd.DataFrame,
    vertex_coherence: Any,
    vertices: Any,
) -> None:
    """Give a GroupAnalysis the results that these attributes show."""
    coupling, within = (group.parameters["measures"][name] for name in ("cross", "harmonic"))
    if not group.pairs:
        edges = group.people[BAND_COLUMNS].mean().tolist()
        n = int(coupling.split()[0].partition(":")[2])
        group.pairs = [BandPair((edges[0], edges[1]), (edges[2], edges[3]), n)]
    pair = group.pairs[0]
    networks = HarmoniNetworks(
        group.names, by_role(pair), mean, within, "coh", (1, pair.n), 1, None, []
    )
    results: dict[str, Any] = {}
    for name, network in networks.split().items():
        network.columns = {f"n_{v}": count for v, count in verdict_counts.get(name, {}).items()}
        results[name] = GroupNetwork(**vars(network))
    results |= {"waveform": waveform_table(label_table, coupling), "vertex_map": None}
    if vertex_coherence is not None:
        subject = group.parameters.get("source_subject")
        results["vertex_map"] = VertexMap(vertex_coherence, vertices, subject, f"local {coupling}")
    group._put(results | {"asymmetry": Asymmetry(asymmetry)}, pair.name)
    keys = {t.title: key for key, t in group.results.items() if isinstance(t, GroupTest)}
    group.results = {key: each for key, each in group.results.items() if key not in keys.values()}
    group.results |= {keys.get(title, Key(title, pair.name)): t for title, t in tests.items()}
