"""The attributes that show the first pair of bands."""

from typing import Any

import pandas as pd

from ..results.bands import by_role
from ..results.harmoni import HarmoniNetworks, joined
from ..results.networks import Network, edge_table

BAND_COLUMNS = ["fundamental_low", "fundamental_high", "harmonic_low", "harmonic_high"]


def harmoni_networks(analysis: Any) -> HarmoniNetworks:
    """Return ``Analysis.networks``."""
    return joined(*map(analysis.get, ("cross", "harmonic", "fundamental")))


def with_attrs(edges: pd.DataFrame, analysis: Any) -> pd.DataFrame:
    """Give a table of edges the ``attrs`` of :func:`classify_edges`."""
    networks = analysis._of_type(Network).values()
    pair = analysis.pairs[0]
    edges.attrs = {"bands": by_role(pair), "ratio": (pair.m, pair.n)}
    edges.attrs |= {name: analysis.parameters[name] for name in ("leakage", "within", "seed")}
    edges.attrs["warnings"] = list(dict.fromkeys(w for each in networks for w in each.warnings))
    return edges


def first_edges(analysis: Any) -> pd.DataFrame:
    """Return ``Analysis.edge_table``."""
    return with_attrs(edge_table(analysis._of_type(Network).values()), analysis)


def vertex_values(analysis: Any) -> dict[str, Any] | None:
    """Return ``Analysis.vertex_values``."""
    if (found := analysis.get("vertex_map")) is None:
        return None
    left, right = found.vertices
    return {"lh": left, "rh": right, "coherence": found.values, "subject": found.subject}


def mean_networks(group: Any) -> dict[str, Any]:
    """Return ``GroupAnalysis.mean``."""
    networks = reversed(group._of_type(Network).values())
    return {name: values for each in networks for name, values in each.matrices.items()}
