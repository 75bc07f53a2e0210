"""Forward models of a real head that no analysis knows, from the files in CFCHARM_TEST_DATA."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.transforms import Transform, apply_trans, invert_transform

from mne_cfcharm._core.files import cached_file
from mne_cfcharm.simulation.recording import default_channels
from mne_cfcharm.source.anatomy import mne_fsaverage_file
from mne_cfcharm.source.electrodes import match_names, template_electrodes
from mne_cfcharm.source.head import get_head

#: Each is the cap put on anew, with every electrode 3 mm from its site.
N_CAPS = 5
MISPLACED = 0.003
SKULL = 0.01


def data_folder():
    return Path(os.environ["CFCHARM_TEST_DATA"])


def surfaces():
    """Return the sample head's scalp, outer skull and inner skull."""
    found = mne.read_bem_surfaces(data_folder() / "sample_head/sample-1280-1280-1280-bem.fif")
    found[1]["sigma"] = SKULL
    return found


@cache
def to_sample():
    """Return the affine map from fsaverage into the sample head, with the skulls' tops aligned."""
    rows = (data_folder() / "sample_head/talairach.xfm").read_text().strip(";\n ").splitlines()
    affine = np.eye(4)
    affine[:3, :3] = np.linalg.inv(np.array([row.split()[:3] for row in rows[-3:]], float))
    template = mne.read_bem_surfaces(mne_fsaverage_file("inner_skull-bem"))[0]["rr"]
    skulls = surfaces()[2]["rr"], apply_trans(affine, template)
    ours, theirs = (np.r_[(s.min(0) + s.max(0))[:2] / 2, s[:, 2].max()] for s in skulls)
    affine[:3, 3] = ours - theirs
    return affine


def to_fsaverage(points):
    return apply_trans(np.linalg.inv(to_sample()), points.reshape(-1, 3)).reshape(points.shape)


def coarse_cortex(step):
    """Return every ``step``-th source of the built-in head, for models that are quick to make."""
    cortex = mne.read_source_spaces(get_head("builtin").source_space(), verbose="error")
    for hemi in cortex:
        hemi["vertno"] = hemi["vertno"][::step]
        hemi["inuse"] = np.isin(np.arange(hemi["np"]), hemi["vertno"]).astype(int)
        hemi.update(nuse=len(hemi["vertno"]), use_tris=None, nuse_tri=0)
    return cortex


def moved_cortex():
    """Return the built-in source space inside the sample head."""
    src = mne.read_source_spaces(get_head("builtin").source_space())
    for hemi in src:
        hemi["subject_his_id"] = "sample"
        hemi["rr"] = apply_trans(to_sample(), hemi["rr"])
        normals = hemi["nn"] @ np.linalg.inv(to_sample()[:3, :3])
        hemi["nn"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return src


def cached_forward(name, build):
    def write(path):
        mne.write_forward_solution(path, build(), overwrite=True)

    return mne.read_forward_solution(cached_file(f"validation-{name}-fwd.fif", name, write))


@cache
def all_caps():
    def build():
        recorded = mne.io.read_raw(data_folder() / "eegmmidb/S001R01.edf").ch_names
        names = sorted({*default_channels(), *match_names(recorded).values()})
        sites = np.array([template_electrodes()[name] for name in names])
        sites = apply_trans(
            to_sample(), apply_trans(mne.read_trans(mne_fsaverage_file("trans")), sites)
        )
        rng, positions = np.random.default_rng(0), {}
        for cap in range(N_CAPS):
            offsets = rng.standard_normal(sites.shape)
            moved = sites + MISPLACED * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
            positions |= {f"{name} {cap}": at for name, at in zip(names, moved, strict=True)}
        info = mne.create_info(list(positions), 1000.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        bem = mne.make_bem_solution(surfaces())
        # MNE drops each electrode onto the scalp.
        return mne.make_forward_solution(
            info, Transform("head", "mri"), moved_cortex(), bem, meg=False, mindist=3.0
        )

    return cached_forward("sample-eeg", build)


@cache
def eeg_forward(cap):
    """Return one cap on the sample head. Its channels say that they sit at the template's sites."""
    names = [name for name in all_caps().ch_names if name.endswith(f" {cap}")]
    forward = mne.pick_channels_forward(all_caps(), names)
    mne.rename_channels(forward["info"], lambda name: name.split()[0])
    forward["sol"]["row_names"] = list(forward["info"]["ch_names"])
    for channel in forward["info"]["chs"]:
        channel["loc"][:3] = template_electrodes()[channel["ch_name"]]
    return forward


@cache
def meg_forwards():
    """Return a model to simulate with, and one to analyse with.

    The first has the real inner skull. The second has a sphere, and a head that is 3 mm off.
    """
    info = mne.io.read_info(data_folder() / "meg/sample_audvis_trunc_raw_sss.fif")
    info = mne.pick_info(info, mne.pick_types(info, meg=True))
    trans = mne.read_trans(data_folder() / "meg/sample_audvis_trunc-trans.fif")

    def true():
        bem = mne.make_bem_solution(surfaces()[2:])
        return mne.make_forward_solution(info, trans, moved_cortex(), bem, eeg=False, mindist=3.0)

    def assumed():
        off = Transform(trans["from"], trans["to"], trans["trans"].copy())
        off["trans"][:3, 3] += MISPLACED / np.sqrt(3)
        middle = apply_trans(invert_transform(off), surfaces()[2]["rr"].mean(axis=0))
        sphere = mne.make_sphere_model(middle, None)
        return mne.make_forward_solution(info, off, moved_cortex(), sphere, eeg=False)

    return cached_forward("real-meg", true), cached_forward("spherical-meg", assumed)


def hemispheres():
    """Return an atlas for the sample head: a label for each hemisphere."""
    return [mne.Label(np.arange(10242), hemi=hemi, name=hemi) for hemi in ("lh", "rh")]
