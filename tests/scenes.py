"""Small random states, and ways to call or to damage compiled code from a test."""

import inspect
import sys
import textwrap
import types
from collections import namedtuple
from functools import cache
from pathlib import Path

import numpy as np

import ensweep.methods
from ensweep.data.recording import pack_rows, unpack_rows
from ensweep.methods.mcmc.kernels.cache import cache_root
from ensweep.methods.mcmc.kernels.groups import recount
from ensweep.methods.mcmc.kernels.jit import kernel
from ensweep.methods.mcmc.kernels.random import new_generator
from ensweep.methods.mcmc.kernels.state import Hyper, new_model
from ensweep.methods.mcmc.sampler import state_with_labels
from ensweep.support.files import write_whole
from ensweep.support.text import digest

# No two values are alike, so that none can stand in for another unnoticed.
PRIOR = Hyper(1.5, 4.0, 1.2, 5.0, 7.0, 2.0, 1.3, 3.0)

Scene = namedtuple("Scene", "raster truth model state")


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


def compiled(function):
    """A test's function as a kernel, cached like one. It may close over other compiled functions."""
    callees = inspect.getclosurevars(function).nonlocals
    source = textwrap.dedent(inspect.getsource(function)).replace("@compiled", "@kernel")
    context = [Path(inspect.getfile(function)).read_text(), _names_of(callees)]
    module = _module_of(source, context, function.__globals__ | callees | {"kernel": kernel})
    return getattr(module, function.__name__)


def rebuilt(module, old="", new="", **callees):
    """A private copy of a module of kernels, with one piece of its text or some of its callees replaced."""
    source = inspect.getsource(module)
    assert not old or source.count(old) == 1
    copy = _module_of(source.replace(old, new), _names_of(callees), {})
    vars(copy).update(callees)
    return copy


def _module_of(source, context, names):
    """Numba notices a change to a function's own file only. So that file's name hashes all that it calls."""
    name = "scene_" + digest(source, context, _kernel_sources())
    path = cache_root() / "tests" / name / f"{name}.py"
    if not path.exists():
        write_whole(path, source.encode())
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update({key: value for key, value in names.items() if not key.startswith("__")})
    exec(compile(source, path, "exec"), vars(module))
    return module


def _names_of(callees):
    return {key: f"{callee.__module__}.{callee.__name__}" for key, callee in callees.items()}


@cache
def _kernel_sources():
    return [path.read_text() for path in sorted(Path(ensweep.methods.__file__).parent.glob("*/kernels/*.py"))]
