"""
A cohort in LEMON's layout
==========================

This tutorial takes a small cohort from its files to group results. **The files are simulated, and
no figure here is a LEMON result.** They have LEMON's names, missing channels and spliced blocks,
so the same code runs on the real data set: leave out ``simulate`` and ``download=False``, and the
files are downloaded.
"""

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import mne_cfcharm as cfc
from mne_cfcharm.datasets import lemon

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
data = lemon.simulate(folder / "lemon", n_people=6, duration=24, rng=0, verbose=False)
people = lemon.participants(data, download=False)
people

# %%
# Run the cohort
# --------------
# Everyone has a non-sinusoidal occipital alpha rhythm, which is stronger with eyes closed, and one
# genuine 1:2 coupling from the left postcentral to the right frontal cortex. The file names tell
# the person and the condition. We skip the TLI and eMI maps and the HTML report, for speed.
options = {"maps": False, "report": False, "rng": 0, "verbose": False}
group = cfc.run_cohort(data, folder / "results", **options)
group.recordings[["name", "status", "seconds"]].head()

# %%
# A second run finds everything finished, so a new contrast costs only the group step. Six people
# are too few for Bonferroni's correction over 4624 cells, so we control the false discovery rate.
contrast = {"contrasts": [("task", "EO", "EC")], "correction": "fdr"}
group = cfc.run_cohort(data, folder / "results", **contrast, **options)
group.recordings.status.value_counts()

# %%
# Where the rhythm is not a sine wave
# -----------------------------------
# Each label's 1:2 coherence with itself points at the occipital sources.
local = group.labels().local_before
_ = cfc.viz.plot_cortex(local, group.vertex_labels, label="Local 1:2 coherence")

# %%
# The mean network
# ----------------
# As in figure 12 of Idaji et al. (2022), the strongest edges before Harmoni join each label to
# itself and its neighbours. After Harmoni the planted interaction stands out, as a bundle, since
# its sources leak into the labels around them.
figure, axes = plt.subplots(2, 1, figsize=(11, 8.5), layout="constrained")
for stage, ax in zip(("before", "after"), axes, strict=True):
    network, title = group.mean[f"cross_{stage}"], f"{stage.capitalize()} Harmoni"
    cfc.viz.plot_bipartite(network, group.names, label="Mean 1:2 coherence", title=title, ax=ax)

# %%
# The table of edges counts the people with each verdict.
group.to_data_frame().nlargest(5, ["n_genuine", "after"])

# %%
# Eyes closed against eyes open
# -----------------------------
# Before Harmoni, closing the eyes seems to strengthen hundreds of cross-frequency edges. Yet only
# the occipital rhythm changed. Harmoni removes most of that difference, though not all of it.
figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), layout="compressed")
for stage, ax in zip(("before", "after"), axes, strict=True):
    group.tests[f"cross_{stage}: task EC - EO"].plot(ax=ax)
scratch.cleanup()
