"""Call a peer in an environment of its own, since some need older packages than we do."""

import pickle
import subprocess
import sys
import tempfile
import venv
from functools import cache
from pathlib import Path

from mne_cfcharm._core.files import cache_folder

from .measuring import Cost

PACKAGES = {
    "harmoni": ["harmoni==0.0.5", "numpy<2"],
    "others": ["pandas<3", "bycycle", "pactools", "pybispectra", "tensorpac", "yasa"],
}


@cache
def python_of(name):
    """Return the interpreter of an environment, which is made on first use."""
    folder = cache_folder() / "peers" / name
    if not (done := folder / "installed").exists():
        venv.create(folder, with_pip=True)
        subprocess.run([folder / "bin/pip", "install", "-q", *PACKAGES[name]], check=True)
        done.touch()
    return folder / "bin/python"


def by_peer(name, *arguments, repeats=1):
    """Return the result and the best time of a function of ``peer_calls``."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("in", "out")]
        files[0].write_bytes(pickle.dumps((name, arguments, repeats)))
        script = Path(__file__).with_name("peer_calls.py")
        subprocess.run([python_of("others"), "-I", script, *files], check=True, stdout=sys.stderr)
        result, seconds = pickle.loads(files[1].read_bytes())
    return Cost(seconds, None, None, result)
