"""The peers' side. It runs in their own environment, from one pickle to another."""

import pickle
import sys
import time
import warnings
from pathlib import Path

import numpy as np


def cycles(data, sfreq, band, n_jobs=1):
    from bycycle.features import compute_features
    from bycycle.group import compute_features_2d

    rules = {
        "amp_fraction_threshold": 0.0,
        "amp_consistency_threshold": 0.5,
        "period_consistency_threshold": 0.5,
        "monotonicity_threshold": 0.8,
        "min_n_cycles": 3,
    }
    if data.ndim == 1:
        table = compute_features(data, sfreq, band, threshold_kwargs=rules)
        return {key: column.to_numpy() for key, column in table.items()}
    tables = compute_features_2d(data, sfreq, band, {"threshold_kwargs": rules}, n_jobs=n_jobs)
    return np.array([table["time_rdsym"].mean() for table in tables])


def sleep_events(data, sfreq):
    import yasa

    found = yasa.spindles_detect(data, sfreq, verbose="error"), yasa.sw_detect(data, sfreq)
    return [[] if each is None else each.summary()[["Start", "End"]].values for each in found]


def pactools_map(data, sfreq, slow, fast, method, n_surrogates=0, n_jobs=1):
    from pactools import Comodulogram

    options = {"n_surrogates": n_surrogates, "progress_bar": False, "random_state": 0}
    estimator = Comodulogram(sfreq, slow, 2.0, fast, method=method, n_jobs=n_jobs, **options)
    return estimator.fit(data).comod_


def tensorpac_map(data, sfreq, slow, fast, method, n_surrogates=0, n_jobs=1):
    from tensorpac import Pac

    bands = {"f_pha": np.c_[slow - 1, slow + 1], "f_amp": np.c_[fast - 13, fast + 13]}
    pac = Pac(idpac=(method, 3 * bool(n_surrogates), 0), **bands, verbose=False)
    options = {"n_perm": n_surrogates or None, "n_jobs": n_jobs, "random_state": 0, "p": 1}
    return pac.filterfit(sfreq, data[None], **options, verbose=False)[..., 0].T


def event_related(data, sfreq, slow, fast, width, method, n_surrogates=None):
    from tensorpac import EventRelatedPac

    bands = {"f_pha": [slow - 1, slow + 1], "f_amp": np.c_[fast - width / 2, fast + width / 2]}
    erpac = EventRelatedPac(**bands, verbose=False)
    options = {"method": method, "n_perm": n_surrogates, "n_jobs": -1, "verbose": False}
    return erpac.filterfit(sfreq, data, **options)[:, 0]


def bispectral_pac(data, sfreq, slow, fast, indices, n_jobs):
    from pybispectra import PAC, compute_fft

    spectra, freqs = compute_fft(data, sfreq, data.shape[-1], "hanning", n_jobs, verbose=False)
    pac = PAC(spectra, freqs, sfreq, verbose=False)
    pac.compute(indices, slow, fast, n_jobs=n_jobs)
    return pac.results.get_results()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, arguments, repeats = pickle.loads(Path(sys.argv[1]).read_bytes())
    times = []
    for _ in range(repeats):  # The first call also imports and compiles.
        start = time.perf_counter()
        result = globals()[name](*arguments)
        times.append(time.perf_counter() - start)
    Path(sys.argv[2]).write_bytes(pickle.dumps((result, min(times))))
