"""The fsaverage5 cortex that nilearn ships."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

#: In each hemisphere.
FSAVERAGE5_VERTICES = 10242


@cache
def read_surface(kind: str, hemi: int) -> Any:
    """Return the arrays of one of nilearn's fsaverage5 files. ``hemi`` is 0 for the left."""
    import nibabel

    name = f"{kind}_{('left', 'right')[hemi]}"
    # Importing nilearn takes seconds, so first look for the file where it has always been.
    spec = find_spec("nilearn")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "datasets" / "data" / "fsaverage5" / f"{name}.gii.gz"
    if not path.is_file():
        from nilearn.datasets import fetch_surf_fsaverage

        path = fetch_surf_fsaverage("fsaverage5")[name]
    return nibabel.load(path).agg_data()
