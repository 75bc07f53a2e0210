"""
From sensors to verdicts
========================

:func:`~mne_cfcharm.analyze` says which interactions you may report, and where they are.
This is the realistic example of Idaji et al. (2022).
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
# A row is one finding. The genuine one runs from left frontal to right posterior cortex, as
# planted, and the non-sinusoidal rhythm is called harmonic.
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
# Leakage spreads the one interaction over a bundle of edges. The last column names its row.
analysis.plot("cross")
analysis.edges().head().round(3)

# %%
# The same edges as the paper draws them, with the slow rhythms above and the fast ones below:
verdicts = analysis.verdicts("cross")
strength = analysis.networks.cross_before.get_data("dense") * (verdicts != "none")
cfc.viz.plot_bipartite(strength, analysis.names, verdicts=verdicts, n_edges=25)

# %%
# Each label's own rhythm
# -----------------------
# Local coupling marks where a rhythm and its double meet. That is so at a non-sinusoidal source,
# and also where the two ends of a genuine pair leak into one label.
labels = analysis.labels()
cfc.viz.plot_cortex(labels["local_before"], analysis.vertex_labels, label="Local 1:2 coherence")
labels.nlargest(5, "local_before").round(2)

# %%
# Every label has a TLI and an eMI map.
analysis.tli.plot("caudalmiddlefrontal-rh")

# %%
# Keeping it
# ----------
# The report ends with a methods paragraph that holds the real parameters.
#
# .. code-block:: python
#
#    analysis.save("sub-01-cfc.h5")  # cfc.read_analysis opens it
#    analysis.report().save("report.html")
#    print(analysis.methods())
#    for name, figure in analysis.figures().items():
#        figure.savefig(f"{name}.pdf")
