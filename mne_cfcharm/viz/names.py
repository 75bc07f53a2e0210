"""Readable node names, and their order by hemisphere and lobe or network."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._core.typing import Integers
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW

#: Desikan-Killiany regions by lobe, front to back. Without spaces, they are FreeSurfer's names.
_LOBES = {
    "frontal": "frontal pole, medial orbitofrontal, lateral orbitofrontal, pars orbitalis, "
    "pars triangularis, pars opercularis, rostral middle frontal, caudal middle frontal, "
    "superior frontal, precentral, paracentral",
    "cingulate": "rostral anterior cingulate, caudal anterior cingulate, posterior cingulate, "
    "isthmus cingulate",
    "insula": "insula",
    "temporal": "temporal pole, entorhinal, parahippocampal, fusiform, inferior temporal, "
    "middle temporal, superior temporal, transverse temporal, banks STS",
    "parietal": "postcentral, supramarginal, superior parietal, inferior parietal, precuneus",
    "occipital": "cuneus, pericalcarine, lingual, lateral occipital",
}
_REGIONS = {
    region.replace(" ", "").lower(): (region, lobe)
    for lobe, regions in _LOBES.items()
    for region in regions.split(", ")
}
#: Yeo's networks, by how Schaefer's names begin. The 17 networks are grouped into these.
_NETWORKS = {
    "Vis": "visual",
    "SomMot": "somatomotor",
    "DorsAttn": "dorsal attention",
    "SalVentAttn": "ventral attention",
    "Limbic": "limbic",
    "Cont": "control",
    "Default": "default",
    "TempPar": "temporoparietal",
}
_LOBE_COLORS = (BLUE, PURPLE, YELLOW, GREEN, ORANGE, VERMILION)
_NETWORK_COLORS = (PURPLE, BLUE, GREEN, SKY, YELLOW, ORANGE, VERMILION, "#332288")
#: In the order in which the groups are drawn.
_GROUP_COLORS = {
    **dict(zip(_LOBES, _LOBE_COLORS, strict=True)),
    **dict(zip(_NETWORKS.values(), _NETWORK_COLORS, strict=True)),
    "other": GREY,
}
_SCHAEFER = re.compile(rf"1?7Networks_([LR])H_(({'|'.join(_NETWORKS)}).*?)(?:-[lr]h)?")


class Group(NamedTuple):
    """A run of drawn nodes that share a hemisphere ("L", "R" or "") and a lobe or network."""

    side: str
    name: str
    start: int
    stop: int

    @property
    def label(self) -> str:
        """The text on the figure."""
        return f"{self.side} {self.name}".strip()

    @property
    def middle(self) -> float:
        """The place of that text."""
        return (self.start + self.stop - 1) / 2

    @property
    def color(self) -> str:
        """The colour, which is the same in both hemispheres."""
        return _GROUP_COLORS[self.name]


class Layout(NamedTuple):
    """Nodes as drawn: their indices in the input, their readable names, and their groups."""

    order: Integers
    labels: list[str]
    groups: list[Group]


class _Node(NamedTuple):
    side: str
    group: str
    text: str
    rank: tuple[int, ...] = ()


def readable_names(names: Sequence[str]) -> list[str]:
    """Spell atlas labels for a reader, such as "L superior frontal" for "superiorfrontal-lh".

    Parameters
    ----------
    names : list of str
        Label names as MNE gives them. Any other name is returned as it is.

    Returns
    -------
    readable : list of str
        In the same order.

    Examples
    --------
    >>> cfc.viz.readable_names(["precentral-lh"])
    ['L precentral']
    """
    return [f"{node.side} {node.text}" if node.side else node.text for node in map(_parse, names)]


def arrange(names: Sequence[str]) -> Layout:
    """Sort atlas labels by hemisphere and lobe or network. Other names keep their order."""
    nodes = [_parse(name) for name in names]
    labels = readable_names(names)
    if 2 * sum(node.group != "other" for node in nodes) <= len(nodes):
        return Layout(np.arange(len(nodes)), labels, [])
    ranks = list(_GROUP_COLORS)
    keys = [(not node.side, node.side, ranks.index(node.group), node.rank) for node in nodes]
    order = sorted(range(len(nodes)), key=keys.__getitem__)
    groups, start = [], 0
    for (side, name), members in groupby(nodes[i][:2] for i in order):
        stop = start + len(list(members))
        groups.append(Group(side, name, start, stop))
        start = stop
    return Layout(np.array(order), [labels[i] for i in order], groups)


def _parse(name: object) -> _Node:
    text = str(name)
    found = _SCHAEFER.fullmatch(text)
    if found:
        parcel = found[2].replace("_", " ")
        # Padding makes "Vis 10" follow "Vis 9".
        rank = re.sub(r"\d+", lambda digits: digits[0].zfill(4), parcel).encode()
        return _Node(found[1], _NETWORKS[found[3]], parcel, tuple(rank))
    found = re.fullmatch(r"(.+)-([lr])h", text)
    if not found:
        return _Node("", "other", text)
    if found[1] not in _REGIONS:
        return _Node(found[2].upper(), "other", found[1])
    region, lobe = _REGIONS[found[1]]
    return _Node(found[2].upper(), lobe, region, (list(_REGIONS).index(found[1]),))
