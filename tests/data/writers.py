"""Writes recordings as other programs do."""

from datetime import UTC, datetime
from uuid import uuid4

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat

from ensweep.support.errors import EnsweepWarning

quiet = f"ignore::{EnsweepWarning.__module__}.{EnsweepWarning.__name__}"


def random_raster(seed, n_neurons=6, n_frames=70):
    return (np.random.default_rng(seed).random((n_neurons, n_frames)) < 0.3).astype(np.uint8)


def as_text(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def write_mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write_mat73_value(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def _write_mat73_value(group, name, value):
    if sparse.issparse(value):
        value = sparse.csc_array(value)
        node = group.create_group(name)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            node["data"], node["ir"] = value.data, value.indices.astype(np.uint64)
    elif isinstance(value, dict):
        node = group.create_group(name)
        for field, each in value.items():
            _write_mat73_value(node, field, each)
    elif isinstance(value, list):
        heap = group.file.require_group("#refs#")
        items = [_write_mat73_value(heap, uuid4().hex, each).ref for each in value]
        node = group.create_dataset(name, data=np.array([items], dtype=h5py.ref_dtype))
    elif isinstance(value, str):
        node = group.create_dataset(name, data=np.array([[ord(letter)] for letter in value], dtype=np.uint16))
    elif np.size(value) == 0:
        node = group.create_dataset(name, data=np.zeros(2, dtype=np.uint64))
        node.attrs["MATLAB_empty"] = 1
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value).T)
    node.attrs["MATLAB_class"] = np.bytes_(
        {dict: "struct", list: "cell", str: "char"}.get(type(value), "double")
    )
    return node


def cell_array(items):
    cells = np.empty(len(items), dtype=object)
    for order, item in enumerate(items):
        cells[order] = item
    return cells


def write_mat5(path, **variables):
    """Takes lists for cell arrays, as `write_mat73` does."""

    def stored(value):
        if isinstance(value, dict):
            return {name: stored(each) for name, each in value.items()}
        return cell_array([stored(each) for each in value]) if isinstance(value, list) else value

    savemat(path, stored(variables))


def write_h5(path, tree):
    """Dicts are groups, keys with an @ are attributes, and a pair is a dataset with its attributes."""
    with h5py.File(path, "w") as file:
        later = []
        _write_h5_group(file, tree, later)
        for node, target in later:
            node.attrs["table"] = file[target].ref
    return path


def _write_h5_group(group, tree, later):
    for name, value in tree.items():
        if name.startswith("@"):
            group.attrs[name[1:]] = value
        elif isinstance(value, dict):
            _write_h5_group(group.require_group(name), value, later)
        else:
            values, attributes = value if isinstance(value, tuple) else (value, {})
            values = np.asarray(values)
            node = group.create_dataset(
                name,
                data=values.astype(object) if values.dtype.kind == "U" else values,
                dtype=h5py.string_dtype() if values.dtype.kind == "U" else None,
            )
            node.attrs.update(attributes)
            if "table" in attributes:
                later.append((node, attributes["table"]))


def sample_raster():
    """Its last frame is active, so that its spikes give the same 70 bins of 0.05 s."""
    raster = random_raster(0)
    raster[:, -1] = 1
    return raster


def trains_of(raster):
    return [np.flatnonzero(row) * 0.05 + 0.012 for row in raster]


def listed(raster, ids=range(6)):
    """The times and the units of the spikes, in order of time."""
    frames, rows = np.nonzero(raster.T)
    return frames * 0.05 + 0.012, np.asarray(ids)[rows]


def new_nwb():
    from pynwb import NWBFile

    return NWBFile("a test", "test", datetime(2020, 1, 1, tzinfo=UTC))


def save_nwb(path, nwb):
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(path, "w") as file:
        file.write(nwb)


def add_calcium(nwb, series, rate=10.0, iscell=None):
    """`series` maps names to ROIs × frames."""
    from pynwb import ophys

    channel = ophys.OpticalChannel(name="green", description="green", emission_lambda=500.0)
    plane = nwb.create_imaging_plane(
        name="plane",
        optical_channel=channel,
        description="a plane",
        device=nwb.create_device("microscope"),
        excitation_lambda=900.0,
        indicator="GCaMP",
        location="V1",
    )
    module = nwb.create_processing_module("ophys", "optical physiology")
    segmentation, fluorescence = ophys.ImageSegmentation(), ophys.Fluorescence()
    module.add([segmentation, fluorescence])
    table = segmentation.create_plane_segmentation(description="cells", imaging_plane=plane, name="cells")
    n_rois = len(next(iter(series.values())))
    for roi in range(n_rois):
        table.add_roi(id=100 + roi, pixel_mask=[(roi, 0, 1.0)])
    if iscell is not None:
        table.add_column("iscell", "verdict and probability", data=np.column_stack([iscell, np.ones(n_rois)]))
    rois = table.create_roi_table_region("all", region=list(range(n_rois)))
    for name, values in series.items():
        fluorescence.create_roi_response_series(name=name, data=values.T, rois=rois, unit="a.u.", rate=rate)


def write_alm1(path, units, starts, cues, good, stimulation, write=write_mat5):
    """`units` holds (seconds, trial ids) pairs. Spike times are stored in milliseconds."""
    structs = [
        {
            "timeUnit": 1,
            "eventTimes": np.array(times) * 1000,
            "eventTrials": np.array(trials),
            "cellType": "pyramidal",
        }
        for times, trials in units
    ]
    kinds = ["HitR", "HitL", "ErrR", "ErrL", "NoLickR", "NoLickL", "LickEarly", "StimTrials"]
    flags = np.zeros((8, len(starts)))
    flags[0, ::2] = flags[1, 1::2] = 1
    properties = [np.full(len(starts), 0.5), np.full(len(starts), 1.0), cues, good, stimulation]
    obj = {
        "timeUnitNames": ["millisecond", "second", "minute", "hour", "day"],
        "trialTimeUnit": 2,
        "trialIds": np.arange(len(starts)) + 1,
        "trialStartTimes": np.array(starts),
        "trialTypeStr": kinds,
        "trialTypeMat": flags,
        "trialPropertiesHash": {
            "keyNames": ["PoleInTime", "PoleOutTime", "CueTime", "GoodTrials", "PhotostimulationType"],
            "value": [np.array(each, dtype=float) for each in properties],
        },
        "eventSeriesHash": {
            "keyNames": [f"unit{order + 1}" for order in range(len(units))],
            "value": structs[0] if len(units) == 1 else structs,
        },
    }
    write(path, obj=obj)


def write_kilosort(folder, samples, clusters, params="sample_rate = 30000.\n", groups=None):
    folder.mkdir(exist_ok=True)
    np.save(folder / "spike_times.npy", np.array(samples, dtype=np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", np.array(clusters, dtype=np.int32))
    if params:
        (folder / "params.py").write_text(params)
    if groups:
        (folder / "cluster_group.tsv").write_text(as_text([("cluster_id", "group"), *groups.items()], "\t"))
