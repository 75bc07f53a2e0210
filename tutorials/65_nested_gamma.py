"""
Nested gamma, within a signal and between sources
=================================================

Does the power of a fast rhythm follow the phase of a slow one? This goes from a map, to the phase
that is preferred, to a verdict, and to the two places.
"""

# %%
# A map, by three methods
# -----------------------
# The power around 70 Hz follows a 6 Hz rhythm. Outlined cells are significant. The driven
# autoregressive model needs no fast filter.
import matplotlib.pyplot as plt

import mne_cfcharm as cfc

data = cfc.simulation.pac_scenario("narrow_gamma", snr=5, rng=0)
grid = range(3, 11), range(40, 121, 10)
figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
for method, ax in zip(("dar", "gc", "tort"), axes, strict=True):
    maps = cfc.comodulogram(data, *grid, method=method, n_surrogates=200, sfreq=500, rng=0)
    maps.plot(ax=ax)

# %%
# The preferred phase
# -------------------
# Every cell has one, with a 95% interval.
maps.plot_phase(phase_freq=6, amp_freq=70)

# %%
# A verdict
# ---------
# A sharp edge would give such a map too. Its power would rise and fall abruptly, and here it swings
# smoothly once a cycle: on the right, the coloured curve lies far above the black one.
verdict = cfc.classify_pac(data, "theta", sfreq=500)
cfc.viz.plot_pac_cycle(verdict)

# %%
# Between sources
# ---------------
# On the scalp, the search looks for a fast source that follows a rhythm somewhere else.
raw, truth = cfc.simulation.interaction_scenario("amplitude", sfreq=250, rng=0)
found = cfc.find_interactions(raw, (4, 8), fast=(35, 65), kind="amplitude", rng=0)
found.plot_card(0)
found.to_data_frame()[["verdict", "slow_label", "fast_label", "strength"]].round(2)
