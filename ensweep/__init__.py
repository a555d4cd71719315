"""Find neuronal ensembles, and compare the samplers that find them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.version import __version__

if TYPE_CHECKING:
    from ensweep.api.comparing import compare
    from ensweep.api.fitting import fit
    from ensweep.api.result import Result, load_result
    from ensweep.api.study.planning import study
    from ensweep.api.sweeping import sweep
    from ensweep.data.covariates.keys import variable
    from ensweep.data.loading import load
    from ensweep.data.recording import Recording
    from ensweep.data.simulation.simulating import simulate
    from ensweep.sweeping.stored import open_sweep

__all__ = [
    "EnsweepError",
    "EnsweepWarning",
    "Recording",
    "Result",
    "__version__",
    "compare",
    "fit",
    "load",
    "load_result",
    "open_sweep",
    "simulate",
    "study",
    "sweep",
    "variable",
]

# Imported on first use, so that the command line and Ray's workers start quickly.
_HOMES = {
    "Recording": "data.recording",
    "Result": "api.result",
    "compare": "api.comparing",
    "fit": "api.fitting",
    "load": "data.loading",
    "load_result": "api.result",
    "open_sweep": "sweeping.stored",
    "simulate": "data.simulation.simulating",
    "study": "api.study.planning",
    "sweep": "api.sweeping",
    "variable": "data.covariates.keys",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ensweep' has no attribute {name!r}")
    return getattr(import_module(f"ensweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
