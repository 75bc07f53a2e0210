"""Type names shared by all layers."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Band: TypeAlias = tuple[float, float]
#: Unbroken stretches of the same signals. Time is the last axis of each.
Spans: TypeAlias = Sequence[Real]
#: Raw or a list of runs, Epochs, a signed SourceEstimate, an array, or the last two by epoch.
Inst: TypeAlias = Any
#: Texts, or MNE's labels.
Names: TypeAlias = Sequence[Any] | None
Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | NDArray[Any] | None
Rng: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
Verbose: TypeAlias = bool | str | int | None
PathLike: TypeAlias = str | os.PathLike[str]
