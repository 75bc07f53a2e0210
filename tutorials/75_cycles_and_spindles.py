"""
Cycles, bursts and spindles
===========================

Rhythms come and go. These tools take them as events: each cycle with its shape, and each sleep
spindle with the phase of the slow wave that it rides on.
"""

# %%
# Cycle by cycle
# --------------
# An alpha rhythm with narrow peaks is on for two seconds in every four. Its bursts are shaded.
import numpy as np

import mne_cfcharm as cfc

rng = np.random.default_rng(0)
phase = np.angle(cfc.simulation.band_limited(60, 500, (9, 11), rng=rng))
is_on = np.arange(phase.size) / 500 % 4 < 2
data = is_on * (np.cos(phase) + 0.25 * np.cos(2 * phase)) + 0.3 * rng.standard_normal(phase.size)

cycles = cfc.cycle_features(data, (8, 12), lowpass=40, sfreq=500)
cfc.viz.plot_cycles(cycles, data, tmin=3, tmax=7, sfreq=500)
cycles.groupby("in_burst")[["amplitude", "peak_trough", "rise_decay"]].mean().round(2)

# %%
# Only the bursts
# ---------------
# :func:`~mne_cfcharm.keep_bursts` marks the rest as bad, so any measure skips it. The harmonic is
# then no longer diluted by the pauses.
bursts = cfc.keep_bursts(data, cycles, sfreq=500)
for name, each in (("All data", data), ("Bursts", bursts)):
    tli = cfc.time_locked_index(each, slow=(8, 12), fast=(16, 24), sfreq=500, verbose="error")
    print(f"{name}: TLI = {tli[0]:.2f}")

# %%
# Spindles on slow waves
# ----------------------
# Twenty minutes of sleep, in which spindles come near the peaks of large slow waves.
times = np.arange(20 * 60 * 100) / 100
slow = cfc.simulation.band_limited(1200, 100, (0.5, 1.1), rng=rng)
slow /= slow.real.std()
peaks = np.flatnonzero((np.diff(np.sign(np.angle(slow))) > 0) & (np.abs(slow[1:]) > 1.8))
centres = times[peaks[::3]] + rng.normal(0, 0.15, peaks[::3].size)
envelope = sum(np.exp(-(((times - centre) / 0.4) ** 2)) for centre in centres)
night = 30 * slow.real + 25 * envelope * np.cos(2 * np.pi * 13 * times)
night = 1e-6 * (night + 5 * rng.standard_normal(times.size))

found = cfc.spindle_coupling(night, hypnogram=["N2"] * 20 + ["N3"] * 20, sfreq=100)
found.plot_events(night, tmin=centres[3] - 8, duration=20, sfreq=100)
found.table[["stage", "n_events", "phase", "strength", "p_corrected"]].round(3)

# %%
# The bars are the spindles, and the line is what chance would give.
found.plot(stage="N2")
