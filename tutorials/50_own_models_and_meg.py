"""
Your own forward model, MEG and source estimates
================================================

No template knows where a head sat in the helmet, so MEG comes in through your own ``forward`` or
``inverse``. A signed ``SourceEstimate`` works as it is.
"""

# %%
# A forward model
# ---------------
# You would read yours with ``mne.read_forward_solution``. Here a sphere under a Neuromag helmet
# stands in, around the cortex of the built-in head.
import mne
import numpy as np

import mne_cfcharm as cfc

template = cfc.LabelExtractor().fit(cfc.simulation.realistic_scenario(2, duration=5, rng=0)[0])
helmet = mne.channels.read_meg_canonical_info("neuromag")
helmet = mne.pick_info(helmet, np.flatnonzero(np.arange(306) % 9 < 3))
lift = mne.transforms.translation(0, 0, 0.05)
helmet["dev_head_t"] = mne.transforms.Transform("meg", "head", lift)
sphere = mne.make_sphere_model((0, 0.01, 0.04), None)
forward = mne.make_forward_solution(
    helmet, "fsaverage", template.inverse_["src"], sphere, eeg=False
)

# %%
# One non-sinusoidal mu rhythm in the left postcentral gyrus, in brain noise:
rng, sfreq = np.random.default_rng(0), helmet["sfreq"]
gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
label = template.labels_[template.names_.index("postcentral-lh")]
inside = np.flatnonzero(np.isin(forward["src"][0]["vertno"], label.vertices))
source = inside[np.linalg.norm(gain[:, inside], axis=0).argmax()]

mu, harmonic = cfc.simulation.nonsinusoidal_sources(20, sfreq, n_sources=1, rng=rng)
noise = gain[:, rng.choice(gain.shape[1], 300)] @ rng.standard_normal((300, mu.size))
raw = mne.io.RawArray(1e-8 * (gain[:, [source]] @ (mu + 0.3 * harmonic) + noise), helmet)
raw.resample(100)

# %%
# Through source space
# --------------------
# Magnetometers and gradiometers are whitened before they mix. For another subject than fsaverage,
# add ``subjects_dir=``, so that the subject's own atlas is found. ``noise_cov=`` takes an empty
# room's covariance, and ``method="lcmv"`` a beamformer.
analysis = cfc.analyze(raw, slow=(8, 12), forward=forward, maps=False, vertex_map=True, rng=0)
cfc.viz.plot_cortex(analysis.vertex_map, label="Local 1:2 coherence")

# %%
# One source leaks into many labels and makes many significant edges. None is called genuine, and
# the search finds one harmonic.
print(analysis.interactions.to_data_frame()[["verdict", "slow_label"]])
analysis.counts()

# %%
# Source estimates
# ----------------
# Always pass ``pick_ori="normal"``. MNE's default gives magnitudes, and rectifying a rhythm creates
# its second harmonic, so those are refused.
inverse = cfc.LabelExtractor(forward=forward).fit(raw).inverse_
estimate = mne.minimum_norm.apply_inverse_raw(
    raw, inverse, 0.05, "eLORETA", label=label, pick_ori="normal"
)
cleaned = cfc.Harmoni((8, 12)).fit_transform(estimate)
for name, each in (("Before", estimate), ("After", cleaned)):
    print(f"{name} Harmoni, local coherence is at most {cfc.vertex_coherence(each).data.max():.3f}")

# %%
# :class:`~mne_cfcharm.LabelExtractor` and :func:`~mne_cfcharm.analyze` reduce an estimate to labels
# by the same SVD as the sensors. But only the sensors can confirm an interaction, so give
# ``analyze`` those where you have them.
cfc.LabelExtractor([label]).fit_transform(estimate).ch_names
