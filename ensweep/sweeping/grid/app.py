"""ensweep as a Hydra application that leaves Hydra's global state to whoever else uses it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ensweep.support.bundled import bundled
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.grid import schema
from ensweep.sweeping.grid.arguments import Grid
from ensweep.sweeping.grid.composition import CONFIG_NAME
from ensweep.sweeping.plan import Job

Result = TypeVar("Result")


def config_loader() -> ConfigLoader:
    setup_globals()
    schema.register()
    return ConfigLoaderImpl(create_config_search_path(str(bundled("conf"))))


def launch(arguments: Sequence[str], task: Callable[[Job], Result]) -> Result:
    """Has the sweeper expand the arguments, and returns what `task` makes of the job."""
    loader, config = config_loader(), _root_config()
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=HydraContext(loader, Callbacks(config)), task_function=task, config=config
    )
    return sweeper.sweep(list(arguments))


def config_text(arguments: Sequence[str], part: str, package: str | None, resolve: bool) -> str:
    """What Hydra's --cfg prints; of a grid, the first trial."""
    loader = config_loader()
    shown: dict[Any, Any] = {}
    try:
        if part != "job":
            shown["hydra"] = OmegaConf.to_container(_root_config().hydra)
        if part != "hydra":
            template, point = Grid(loader, arguments).first()
            job = OmegaConf.to_container(template.config(point), resolve=resolve)
            shown |= job if isinstance(job, dict) else {}
        selected = OmegaConf.select(OmegaConf.create(shown), package or "")
    except (OmegaConfBaseException, HydraException) as error:
        raise EnsweepError(f"The config cannot be shown: {str(error).splitlines()[0]}.") from error
    if selected is None:
        raise EnsweepError(f"The config has no {package}; see ensweep --cfg job.")
    return OmegaConf.to_yaml(selected) if OmegaConf.is_config(selected) else f"{selected}\n"


@cache
def _root_config() -> DictConfig:
    return config_loader().load_configuration(CONFIG_NAME, [], RunMode.MULTIRUN)
