"""Read saved results one at a time, and keep only what the group step needs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..dsp.bands import centre, width
from ..pipeline.result import read_analysis
from ..results.bands import BandPair
from ..results.collection import Key
from ..utils.errors import InputError, list_names
from ..utils.messages import warn
from ..utils.parallel import with_progress
from .naming import Recording
from .pools import POOLS

_SHARED_SETTINGS = ("head", "alpha", "method", "noise_cov", "sources")
#: A fast band that is this much wider for its slow one lowers the coherence by several percent.
_UNLIKE_WIDTHS = 1.4
#: People's alpha peaks differ by less than this factor.
_UNLIKE_RHYTHMS = 1.75


@dataclass
class Gathered:
    """What all recordings have of each result that can be pooled."""

    #: The nodes that they share.
    names: list[str] = field(default_factory=list)
    pools: dict[Key, Any] = field(default_factory=dict)
    #: For each pair of bands, under the first recording's name for it, each recording's own.
    pairs: dict[str, list[BandPair]] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)
    #: The first analysis, for the anatomy.
    first: Any = None


def gather(results: list[Recording]) -> Gathered:
    """Read every result into the pool of its measure."""
    gathered, nodes = Gathered(), Counter[str]()
    n_recordings = Counter(result.subject for result in results)
    for result in with_progress(results, len(results), "Reading results"):
        analysis = read_analysis(result.path)
        if gathered.first is None:
            gathered.first = analysis
        if (renamed := _match_pairs(analysis.pairs, gathered.first.pairs)) is None:
            raise InputError(
                f"{result.path} holds other measures than {results[0].path}. Analyse all "
                "recordings with the same pairs of bands, and the same n."
            )
        if analysis.conditions != gathered.first.conditions:
            raise InputError(
                f"{result.path} has other conditions than {results[0].path}. Analyse all "
                "recordings with the same."
            )
        for pair in analysis.pairs:
            gathered.pairs.setdefault(renamed[pair.name], []).append(pair)
        for key, found in analysis.results.items():
            if pool := next((POOLS[kind] for kind in type(found).__mro__ if kind in POOLS), None):
                key = key._replace(pair=renamed.get(key.pair))
                gathered.pools.setdefault(key, pool()).add(found, result, n_recordings)
        nodes.update(analysis.names)
        gathered.messages.append(" ".join(analysis.warnings))
        for name in _SHARED_SETTINGS:
            usual = gathered.first.parameters.get(name, analysis.parameters.get(name))
            if analysis.parameters.get(name, usual) != usual:  # Format 1 lacks some.
                text = f"The results were not all made with the same {name}."
                warn(text, code="unlike-settings", setting=name)
    for key, pool in list(gathered.pools.items()):
        if pool.count < len(results):
            warn(
                f"The group has no {key.measure.replace('_', ' ')}: only {pool.count} of "
                f"{len(results)} results have one that can be averaged with the first.",
                code="measure-left-out",
                measure=key.measure,
            )
            del gathered.pools[key]
    for pairs in gathered.pairs.values():
        _warn_of_unlike_bands(pairs, results)
    gathered.names = _shared_nodes(gathered.first.names, nodes, len(results))
    return gathered


def _match_pairs(own: list[BandPair], first: list[BandPair]) -> dict[Any, str] | None:
    """Return the first recording's name of each pair. Lone pairs match, whoever chose them."""
    names = [{pair.name for pair in pairs} for pairs in (own, first)]
    if len(own) == len(first) == 1 and (own[0].m, own[0].n) == (first[0].m, first[0].n):
        return {own[0].name: first[0].name}
    return {name: name for name in names[0]} if names[0] == names[1] else None


def _warn_of_unlike_bands(pairs: list[BandPair], results: list[Recording]) -> None:
    centres = [centre(pair.slow) for pair in pairs]
    if len({pair.name for pair in pairs}) > 1 and max(centres) > _UNLIKE_RHYTHMS * min(centres):
        warn(
            f"The slow bands lie between {min(centres):.3g} and {max(centres):.3g} Hz, so the "
            "group averages different rhythms. Analyse all recordings in the same one.",
            code="unlike-bands",
        )
    ratios = [width(pair.fast) / width(pair.slow) for pair in pairs]
    limit = _UNLIKE_WIDTHS * min(ratios)
    wide = sorted({r.subject for r, ratio in zip(results, ratios, strict=True) if ratio > limit})
    if wide and len({round(width(pair.fast), 6) for pair in pairs}) > 1:
        warn(
            f"The people are not measured alike: {list_names(wide)} have a wider fast band for "
            "their slow one than others, which lowers their coherence. Use one rule for all.",
            code="unlike-bands",
            names=wide,
        )


def _shared_nodes(first: list[str], counts: Counter[str], n_results: int) -> list[str]:
    names = [name for name in first if counts[name] == n_results]
    if len(names) < 2:
        raise InputError(
            "The results have fewer than two labels or channels in common. Analyse all recordings "
            "with the same atlas, or name their channels alike."
        )
    if partial := [name for name, count in counts.items() if count < n_results]:
        warn(
            f"The group leaves out nodes that some recordings lack: {list_names(partial)}.",
            code="nodes-left-out",
            names=partial,
        )
    return names
