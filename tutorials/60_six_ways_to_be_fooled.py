"""
Six ways to be fooled
=====================

In none of these six recordings does anything interact. In each, an ordinary analysis with proper
surrogates finds cross-frequency coupling, and mne-cfcharm says where it comes from.
"""

# %%
# The ordinary analysis is the 1:2 coherence of every pair of signals. Its threshold is the largest
# value of shifted data, so it is corrected for all pairs. The statistics are sound: the link is
# there, and only its reading as an interaction is wrong.
import matplotlib.pyplot as plt
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm.simulation import interaction_scenario, pac_scenario, toy_scenario


def ordinary(recording):
    """Print how many pairs of signals are significantly coupled from alpha to beta."""
    bands = (cfc.analytic_signal(recording, band) for band in ((8, 12), (16, 24)))
    slow, fast = (np.hstack(band) if band.ndim == 3 else band for band in bands)
    slow, fast = slow[:, ::4], fast[:, ::4]
    between = ~np.eye(len(slow), dtype=bool)
    shifts = np.random.default_rng(0).integers(200, slow.shape[1] - 200, 60)
    null = [cfc.coherence(np.roll(slow, k, axis=1), fast, n=2)[between].max() for k in shifts]
    coupled = cfc.coherence(slow, fast, n=2)[between] > np.quantile(null, 0.95)
    print(f"Ordinary analysis: {coupled.sum()} of {coupled.size} pairs are coupled.")


def explain(recording):
    """Print what the search makes of a recording, and draw its first finding."""
    found = cfc.find_interactions(recording, (8, 12), rng=0, verbose="error")
    rows = found.to_data_frame().sort_values("verdict", kind="stable")
    for verdict, reason in rows[["verdict", "reason"]].drop_duplicates().to_numpy():
        print(f"mne-cfcharm: {verdict}. {reason}")
    found.plot_card(rows.index[0])


# %%
# 1. A rhythm that is not a sine wave
# -----------------------------------
# Two regions share an alpha rhythm, and each has a harmonic of its own. Filtering turns each wave
# into two rhythms, and one true edge within alpha into false ones across the bands.
raw, _ = toy_scenario(1, rng=0)
ordinary(raw)
cfc.classify_edges(raw, slow=(8, 12), rng=0)[["network", "source", "target", "verdict"]]

# %%
# 2. A sharp edge
# ---------------
# Each edge of a sawtooth is a burst of all high frequencies at one slow phase. That is
# phase-amplitude coupling, with no gamma rhythm anywhere.
wave = pac_scenario("sawtooth", slow_snr=25, rng=0)
maps = cfc.comodulogram(wave, range(4, 11), range(50, 121, 10), n_surrogates=200, sfreq=500, rng=0)
verdict = cfc.classify_pac(wave, (4, 8), (40, 100), sfreq=500, rng=0)
print(f"Ordinary analysis: p = {np.nanmin(maps.pvalues):.3f}")
print(f"mne-cfcharm: {verdict['verdict'][0]}. {verdict['reason'][0]}")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
maps.plot(ax=left)
cfc.viz.plot_pac_cycle(verdict, ax=right)

# %%
# 3. Leakage
# ----------
# On the scalp, each source reaches every electrode. So two unrelated alpha rhythms with harmonics
# couple the whole head. A harmonic gives itself away: it has its fundamental's topography.
raw, _ = interaction_scenario("background", rng=0)
ordinary(raw)
explain(raw)

# %%
# 4. The heart
# ------------
# A heartbeat is sharp, and so locks the phases of all frequencies. Its parts even have different
# topographies, as the two sources of an interaction would. The recordings from here on also hold
# the two alpha rhythms.
raw, _ = interaction_scenario("heartbeat", rng=0)
ordinary(raw)
explain(raw)

# %%
# 5. A broken electrode
# ---------------------
# Through the average reference or an inverse solution, one bad channel gets into all others.
raw, _ = interaction_scenario("broken_electrode", rng=0)
ordinary(raw)
explain(raw)

# %%
# 6. An evoked response
# ---------------------
# One place rings at 10 Hz after each stimulus, and another at 20 Hz. Both follow the stimulus, and
# neither follows the other.
epochs, _ = interaction_scenario("evoked", rng=0)
ordinary(epochs)
explain(epochs)

# %%
# A seventh way is a change of power between conditions, which has
# :ref:`a tutorial of its own <sphx_glr_auto_tutorials_80_power_or_coupling.py>`. For a
# recording in which something does interact, see
# :ref:`sphx_glr_auto_tutorials_70_a_genuine_interaction.py`.
