"""
A change of power, or of coupling?
==================================

Movement lowers the mu rhythm, and that alone lowers coupling measures. This compares movement with
rest where only power changes, and where an interaction does.
"""

# %%
# Two experiments
# ---------------
# A mu rhythm with a harmonic drives a frontal beta source. In one experiment, movement takes three
# quarters of the mu power away. In the other, it frees the beta source and leaves all power alone.
import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cfcharm as cfc
from mne_cfcharm import simulation

sfreq, rng = 160.0, np.random.default_rng(0)
slow, fast = "postcentral-lh", "rostralmiddlefrontal-rh"
mu = simulation.band_limited(240, sfreq, (8, 12), rng=rng)
harmonic = simulation.harmonic_of(mu, rng=rng)
locked = simulation.locked_to(mu, sfreq, (16, 24), n=2, rng=rng)
free = simulation.band_limited(240, sfreq, (16, 24), rng=rng)
moving = np.arange(mu.size) // (4 * sfreq) % 2 == 1


def record(size, beta):
    """Return trials of 4 s, with the mu rhythm at this size while moving."""
    wave = np.where(moving, size, 1) * (mu + 0.3 * harmonic)
    sources = [(slow, wave, (8, 12), -5), (fast, beta, (16, 24), -5)]
    raw = simulation.simulate_recording(sources, sfreq, rng=rng)
    events = mne.make_fixed_length_events(raw, duration=4)
    events[1::2, 2] = 2
    return mne.Epochs(raw, events, {"rest": 1, "move": 2}, 0, 4 - 1 / sfreq, None, preload=True)


experiments = {
    "Less mu power": record(0.5, locked),
    "Less interaction": record(1, np.where(moving, free, locked)),
}

# %%
# What differs, and what survives
# -------------------------------
# Edges differ in both. The control for power and waveform tells the experiments apart.
figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
for ax, (title, epochs) in zip(axes, experiments.items(), strict=True):
    test = cfc.compare_conditions(epochs, "rest", "move", slow=(8, 12), parc="aparc", rng=0)
    print(f"{title}: {test.summary()['Differences']}")
    test.plot(ax=ax)
    ax.set_title(title)

# %%
# All measures at once
# --------------------
# ``analyze`` finds the interactions on all trials, and measures everything in each condition.
epochs = experiments["Less interaction"]
analysis = cfc.analyze(epochs, slow=(8, 12), conditions=["rest", "move"], maps=False, rng=0)
analysis.tables()["strengths"]
