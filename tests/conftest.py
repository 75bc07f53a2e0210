import os
import socket
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
settings.register_profile(
    "quick",
    max_examples=15,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    # Head models are kept with pytest's own cache, away from the user's.
    os.environ.setdefault("CFCHARM_CACHE", str(config.rootpath / ".pytest_cache" / "cfcharm"))
    # Workers inherit this, and then do not fight over the cores.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _quiet_and_offline(monkeypatch):
    connect = socket.socket.connect

    def connect_to_loopback(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "localhost", "::1"):
            raise OSError(f"Tests must not reach {address[0]}.")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", connect_to_loopback)
    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings and atlases."""
    if not (folder := os.environ.get("CFCHARM_TEST_DATA")):
        pytest.skip("CFCHARM_TEST_DATA does not name a folder of real recordings")
    return Path(folder).resolve()
