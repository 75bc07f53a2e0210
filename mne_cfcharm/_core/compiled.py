"""Compiled loops: their decorator, and a vector operation for rows too short for numba's own.

numba's cache watches only a kernel's own file. After a change here, delete the ``*.nbi`` files.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from .typing import Real

#: The values that one operation takes. LLVM splits it into the registers that a processor has.
LANES = 16


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return ``numba.njit`` with these options, cached and free of the GIL."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # Neither NUMBA_CACHE_DIR, the package nor the home is writable.
            return numba.njit(function, nogil=True, **options)

    return compiled


@kernel()
def aligned_zeros(size: int, dtype: Any) -> Real:
    """Return zeros that start on a cache line, so that no whole run straddles one more."""
    room = np.zeros(size + LANES, dtype)
    return room[-np.intp(room.ctypes.data) % 64 // room.itemsize :][:size]


def blend(
    sums: Real, to: int, base: int, source: Real, start: int, step: int, weights: Any
) -> None:
    """Set a run of ``sums`` to its run at ``base``, plus weighted runs of ``source``.

    A run is ``LANES`` values of a contiguous array, indexed as if flat. The runs of ``source`` lie
    ``step`` apart, one for each of the tuple ``weights``. Compiled code checks no index, so the
    caller must leave room for whole runs.
    """
    runs = [source.ravel()[start + index * step :][:LANES] for index in range(len(weights))]
    sums.ravel()[to : to + LANES] = sums.ravel()[base : base + LANES] + np.dot(weights, runs)


@overload(blend)
def _compiled_blend(sums, to, base, source, start, step, weights):  # type: ignore[no-untyped-def]
    def call(sums, to, base, source, start, step, weights):  # type: ignore[no-untyped-def]
        _blend(sums, np.intp(to), np.intp(base), source, np.intp(start), np.intp(step), weights)

    return call if sums.layout == source.layout == "C" else None


@intrinsic
def _blend(
    _: Any, sums: Any, to: Any, base: Any, source: Any, start: Any, step: Any, weights: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def run_at(kind: Any, array: Any, index: Any) -> Any:
            first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
            return builder.bitcast(first, vector.as_pointer())

        totals, target, origin, values, index, distance, factors = arguments
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        old = builder.load(run_at(sums, totals, origin), align=1)
        terms = []
        for position, kind in enumerate(weights):
            run = builder.load(run_at(source, values, index), align=1)
            if source.dtype != sums.dtype:
                run = builder.fpext(run, old.type)
            factor = builder.extract_value(factors, position)
            factor = context.cast(builder, factor, kind, sums.dtype)
            spread = builder.insert_element(old.type(None), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(spread, spread, everywhere)
            terms.append(builder.fmul(spread, run, flags=["contract"]))
            index = builder.add(index, distance)
        # The old sum comes last, so that the work need not wait for the call before.
        result = reduce(partial(builder.fadd, flags=["contract"]), [*terms, old])
        builder.store(result, run_at(sums, totals, target), align=1)
        return context.get_dummy_value()

    return types.none(sums, to, base, source, start, step, weights), emit
