"""``python -m mne_cfcharm`` is the ``mne-cfcharm`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
