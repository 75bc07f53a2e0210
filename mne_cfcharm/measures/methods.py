"""The methods of a comodulogram, in one table."""

from functools import partial

import numpy as np

from ..dsp.bands import centre, width
from ..utils.typing import Band, Real
from .cells import SECOND_ORDER_KINDS, Method, Plan
from .coupling import coupling_map, working_rate
from .dar import dar_map, model_rate
from .features import KINDS
from .indices import HistogramIndex, RegressionIndex, VectorIndex, unit_vectors
from .regression import unit_norm
from .tli import SAMPLES_A_CYCLE, tli_map


def _coupling_width(kind: str, slow: Band, amp_freq: float) -> float:
    if kind == "ppc":
        return centre(slow)  # A phase has meaning only if the band holds one harmonic.
    if kind in SECOND_ORDER_KINDS:
        return 3 * width(slow)
    return 6 * centre(slow)  # The side bands keep over half their power.


def _coupling_memory(plan: Plan) -> float:
    per_sample = 48.0 if plan.kind == "pac" and plan.method.takes != "phase" else 120.0
    rows = [row for row in plan.rows if row.fast]
    return per_sample * max(working_rate(row, plan) * (len(row.fast) + 1) for row in rows)


def _tli_memory(plan: Plan) -> float:
    return 30.0 * SAMPLES_A_CYCLE * max(band[1] for row in plan.rows for band in row.fast.values())


def _direct_pac(features: Real, scale: float = 1.0) -> VectorIndex:
    rms = np.sqrt(np.mean(features**2, axis=0, dtype=float)).astype(features.dtype)
    return VectorIndex(features / np.where(rms > 0, rms / scale, 1))


def _z_scores(features: Real, copula: bool = False) -> Real:
    return (unit_norm(features, copula) * np.sqrt(len(features) - 1)).astype(features.dtype)


def _dar_memory(plan: Plan) -> float:
    model = 4.0 * model_rate(plan) * (3 * plan.dar_order + 3 * plan.n_columns + 20)
    return model + _coupling_memory(plan)


_coupling = partial(
    Method,
    fill=coupling_map,
    memory=_coupling_memory,
    amp_width=_coupling_width,
    kinds=tuple(kind for kind in KINDS if kind != "ppc"),
    filters=("hann", "fir"),
)
#: At the second harmonic, its fast band is as wide as the slow frequency.
TLI = Method("Time Locked Index", tli_map, _tli_memory, lambda kind, slow, fast: fast / 2)
COUPLING_METHODS = {
    "tort": _coupling("Tort's index", index=lambda f: HistogramIndex(np.ascontiguousarray(f))),
    "mvl": _coupling("MVL", index=VectorIndex, takes="swing", has_unit=True),
    "plv": _coupling(
        "PLV", index=lambda phases: VectorIndex(unit_vectors(-phases)), takes="phase", kinds=KINDS
    ),
    "dpac": _coupling("dPAC", index=_direct_pac, takes="swing"),
    # Over the fast band's standard deviation, which is its envelope's root mean square over √2.
    "nmvl": _coupling("Normalised MVL", index=partial(_direct_pac, scale=2**0.5), takes="swing"),
    "ndpac": _coupling("ndPAC", index=lambda f: VectorIndex(_z_scores(f))),
    "glm": _coupling("GLM r²", index=lambda f: RegressionIndex(_z_scores(f))),
    "gc": _coupling(
        "Copula information", index=lambda f: RegressionIndex(_z_scores(f, True), copula=True)
    ),
}
DAR = Method("DAR", dar_map, _dar_memory, _coupling_width, ("pac",), is_model=True)
METHODS = COUPLING_METHODS | {"dar": DAR, "tli": TLI}
