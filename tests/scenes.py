"""Small random states, and ways to call or to damage compiled code from a test."""

import inspect
import types
from collections import namedtuple

import numba
import numpy as np

from ensweep.data.recording import pack_rows, unpack_rows
from ensweep.methods.mcmc.kernels.groups import recount
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import Hyper, new_model
from ensweep.methods.mcmc.sampler import state_with_labels

# No two values are alike, so that none can stand in for another unnoticed.
PRIOR = Hyper(1.5, 4.0, 1.2, 5.0, 7.0, 2.0, 1.3, 3.0)

Scene = namedtuple("Scene", "raster truth model state")

# As the kernels are compiled, so that their routines are compiled only once.
compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)


def scene_of(raster, labels, truth=None, prior=PRIOR, seed=0):
    raster = np.asarray(raster, np.int64)
    model = new_model(pack_rows(raster), raster.shape[1], prior, truth)
    return Scene(raster, truth, model, state_with_labels(model, new_generator(seed), np.asarray(labels)))


def random_scene(seed):
    """Frame counts fall on both sides of a word's end."""
    rng = np.random.default_rng(seed)
    n_neurons, n_frames = rng.integers(6, 30), rng.choice([3, 63, 64, 65, 130])
    raster = rng.random((n_neurons, n_frames)) < rng.uniform(0.05, 0.9, (n_neurons, 1))
    raster[np.arange(n_neurons), rng.integers(n_frames, size=n_neurons)] = True
    scene = scene_of(
        raster, np.arange(n_neurons) % rng.integers(2, 6), rng.integers(3, size=n_neurons), seed=seed
    )
    scene.state.omega[:] = pack_rows(rng.random((len(scene.state.slots), n_frames)) < 0.3)
    recount(scene.model, scene.state)
    return scene


def omega_of(scene):
    return unpack_rows(scene.state.omega, scene.model.n_frames).astype(np.int64)


def rebuilt(module, old="", new="", **callees):
    """A private copy of a module of kernels, with one piece of its text or some of its callees replaced."""
    source = inspect.getsource(module)
    assert not old or source.count(old) == 1
    copy = types.ModuleType(module.__name__)
    exec(
        source.replace(old, new).replace("@kernel", "@compiled"),
        vars(copy).update(compiled=compiled) or vars(copy),
    )
    vars(copy).update(callees)
    return copy
