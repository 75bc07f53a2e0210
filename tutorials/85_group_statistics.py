"""
Group statistics: what does Harmoni change?
===========================================

Twenty simulated people each have eight signals. Signals 0 to 3 hold synchronised alpha rhythms
that are not sine waves, so they look coupled across frequencies. The only genuine 1:2 coupling
runs from signal 4 to signal 5. We test the networks as Idaji et al. (2022) do in their figures 10
and 12 to 14.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm import simulation

rng = np.random.default_rng(0)
sfreq, duration, alpha, beta = 256, 40, (8, 12), (16, 24)


def simulate_person():
    slow, fast = simulation.nonsinusoidal_sources(duration, sfreq, n_sources=4, rng=rng)
    rhythms = [simulation.band_limited(duration, sfreq, alpha, rng=rng) for _ in range(4)]
    others = [simulation.band_limited(duration, sfreq, beta, rng=rng) for _ in range(4)]
    others[1] = simulation.locked_to(rhythms[0], sfreq, beta, n=2, rng=rng)
    shaped = [(slow, alpha, 10), (fast, beta, rng.uniform(-6, 3))]
    plain = [(np.array(rhythms), alpha, 10), (np.array(others), beta, -8)]
    return np.vstack([simulation.in_pink_noise(part, sfreq, rng=rng) for part in (shaped, plain)])


people = [cfc.harmoni_connectivity(simulate_person(), alpha, sfreq=sfreq) for _ in range(20)]
before = [networks.cross_before for networks in people]
after = [networks.cross_after for networks in people]

# %%
# Edge by edge
# ------------
# The paired test of Fisher's z finds that the spurious edges fall, and that no edge rises. With
# ``zscore=True`` each network is standardised first. Then the genuine edge rises, though only
# because the others fell. Such a rise means "more prominent", never "new".
figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="compressed")
for zscore, ax in zip((False, True), axes, strict=True):
    test = cfc.stats.edge_test(before, after, zscore=zscore)
    shown = np.where(test.significant, test.difference, np.nan)
    label = "Significant change (z-score)" if zscore else "Significant change (Fisher z)"
    cfc.viz.plot_matrix(shown, directed=True, label=label, title=f"zscore={zscore}", ax=ax)

# %%
# Asymmetry
# ---------
# A harmonic couples two signals in both directions, and the genuine edge has only one. So the
# network grows more asymmetric. We leave out the diagonal, which Harmoni zeroes in any data.
#
# The percentage change falls with the baseline, but it would in random numbers too. Tu's test
# compares ``r`` with the ``r_null`` that arithmetic alone gives. The shade spans the lines that
# each leave out one person.
baseline, corrected = (
    cfc.stats.asymmetry_index(side, diagonal=False, fisher=True) for side in (before, after)
)
cfc.viz.plot_change(baseline, corrected, label="Asymmetry index", leave_one_out=True)
tu = cfc.stats.tu_test(baseline, corrected, rng=0)
print(f"r = {tu.r:.2f} against {tu.r_null:.2f}, p = {tu.p_value:.3f}")

# %%
# Against the truth
# -----------------
# In a simulation the true edge is known. The weighted ROC curve asks how much of the false edges'
# weight lies above it. This is one person's.
truth = np.zeros((8, 8), bool)
truth[4, 5] = True
figure, ax = plt.subplots(figsize=(4.5, 4), layout="constrained")
for name, network in (("Before", before[0]), ("After", after[0])):
    curve = cfc.stats.weighted_roc(network, truth)
    ax.plot(curve.x, curve.y, label=f"{name} Harmoni: area {curve.area:.2f}")
ax.set(xlabel="False-positive ratio", ylabel="True-positive ratio")
_ = ax.legend()
