import mne
import numpy as np

from mne_cfcharm.simulation.recording import shell_potentials


def test_the_potentials_on_a_sphere_are_those_of_mne():
    rng = np.random.default_rng(0)
    sites, moments = (x / np.linalg.norm(x, axis=1)[:, None] for x in rng.normal(size=(2, 8, 3)))
    sites, points = 0.09 * sites, rng.uniform(-0.04, 0.04, (8, 3))
    info = mne.create_info(list("abcdefgh"), 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip("abcdefgh", sites, strict=True)), coord_frame="head")
    )
    sphere = mne.make_sphere_model((0, 0, 0), 0.09)
    sources = mne.setup_volume_source_space(pos={"rr": points, "nn": moments})
    gain = mne.make_forward_solution(info, None, sources, sphere)["sol"]["data"].reshape(8, 8, 3)
    expected = np.einsum("spx,px->sp", gain, moments)
    np.testing.assert_allclose(
        shell_potentials(sphere, sites, points, moments), expected, rtol=1e-4
    )
