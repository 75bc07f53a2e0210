"""
A genuine interaction
=====================

:func:`~mne_cfcharm.analyze` says which interactions you may report, and where they are.
This simulation, after Idaji et al. (2022), holds one true interaction and one harmonic.
"""

# %%
# A recording with a known answer
# -------------------------------
# Two regions share a non-sinusoidal alpha rhythm. Two others are genuinely coupled, from alpha to
# beta. For your own data, use ``raw = mne.io.read_raw(...)`` instead.
import mne_cfcharm as cfc

# sphinx_gallery_thumbnail_number = 1
places = [
    "caudalmiddlefrontal-rh",
    "inferiorparietal-lh",
    "caudalmiddlefrontal-lh",
    "inferiorparietal-rh",
]
raw, truth = cfc.simulation.realistic_scenario(2, duration=120, labels=places, rng=0)
truth.pairs

# %%
# The analysis
# ------------
# The alpha band is found from the spectrum. ``verbose="error"`` silences warnings, but the result
# still keeps them.
analysis = cfc.analyze(raw, rng=0, verbose="error")
analysis

# %%
# The interactions
# ----------------
# Each row of the table is one coupling. The genuine one runs from left frontal to right posterior
# cortex, as planted, and the non-sinusoidal rhythm is called harmonic.
found = analysis.interactions
found.plot()
found.to_data_frame()[["verdict", "slow_label", "fast_label", "strength", "reason"]].round(2)

# %%
# Its card shows the evidence: two different topographies, and a fast rhythm that keeps its phase.
found.plot_card(0)

# %%
# The edges between labels
# ------------------------
# Harmoni weakens the edges around the non-sinusoidal pair, and leaves the genuine ones.
analysis.networks.plot("cross")

# %%
# Leakage spreads the one interaction over a bundle of edges. The last column says which.
analysis.plot("cross")
analysis.edges().head().round(3)
