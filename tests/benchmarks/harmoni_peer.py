"""Run the harmoni package, in its own environment, on the signals of an .npz file."""

import sys
import time

import numpy as np
from harmoni.harmonitools import harmonic_removal_simple

signals = np.load(sys.argv[1])
outputs, seconds = [], []
for slow, fast in zip(signals["slow"], signals["fast"], strict=True):
    start = time.perf_counter()
    outputs.append(np.ravel(harmonic_removal_simple(slow[None], fast[None], 256, n=2)))
    seconds.append(time.perf_counter() - start)
np.savez(sys.argv[2], outputs=outputs, seconds=seconds)
