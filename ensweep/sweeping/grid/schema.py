"""The typed configs behind conf/."""

from dataclasses import dataclass, field
from typing import Any

from hydra.core.config_store import ConfigStore

from ensweep.data.options import AlmOptions, FileOptions
from ensweep.data.simulation.generators import GENERATORS
from ensweep.methods.mcmc.priors import PRIORS
from ensweep.methods.registry import shipped_methods
from ensweep.sweeping.run_options import RunOptions

DATA_OPTIONS: dict[str, Any] = {name: generator.options for name, generator in GENERATORS.items()}
DATA_OPTIONS |= {"file": FileOptions, "alm": AlmOptions}
CHOICES: dict[str, dict[str, Any]] = {
    "data": DATA_OPTIONS,
    "sampler": {name: method.schema() for name, method in shipped_methods().items()},
    "prior": PRIORS,
}


@dataclass
class Config(RunOptions):
    seed: int = 0
    holdout: Any = "auto"
    data: Any = field(default=None)
    sampler: Any = field(default=None)
    prior: Any = field(default=None)


def register() -> None:
    # The store is shared with any other Hydra application in this process: hence the prefix, and no groups.
    store = ConfigStore.instance()
    store.store(name="ensweep_root", node=Config)
    for group, choices in CHOICES.items():
        for choice, node in choices.items():
            store.store(name=f"ensweep_{group}_{choice}", node=node)
