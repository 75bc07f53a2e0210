import numpy as np

from mne_cfcharm.simulation.recording import shell_potentials

# MNE 1.13's make_sphere_model((0, 0, 0), 0.09), and its make_forward_solution for the sites and
# dipoles below. The numbers are stored because MNE compiles that solution for ten seconds.
SPHERE = {"mu": [0.944836, 0.6677604, -0.2913173], "lambda": [0.4147142, 2.0718017, -0.0308504]}
POTENTIALS = [
    [-87.40378, -5.6333, -10.45402, 22.23353],
    [-19.95085, 27.75405, -45.41355, 32.87424],
    [-17.3317, -60.18646, 80.1301, 28.17782],
    [59.52326, 42.28795, -41.29746, -34.33],
]


def test_the_potentials_on_a_sphere_are_those_of_mne():
    rng = np.random.default_rng(0)
    sites, moments = (x / np.linalg.norm(x, axis=1)[:, None] for x in rng.normal(size=(2, 4, 3)))
    found = shell_potentials(SPHERE, 0.09 * sites, rng.uniform(-0.04, 0.04, (4, 3)), moments)
    np.testing.assert_allclose(found, POTENTIALS, rtol=1e-4)
