"""Every Hydra application imports this module, so it imports ensweep only when it sweeps."""

from typing import Any

from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class EnsweepSweeper(Sweeper):
    """Hands the task function the whole validated grid, which it feeds to a pool of Ray actors.

    A launcher would be given one composed config a job, and composing takes longer than a short trial.
    """

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.config_loader = hydra_context.config_loader
        self.task_function = task_function

    def sweep(self, arguments: list[str]) -> Any:
        from ensweep.sweeping.grid.expansion import expand

        return self.task_function(expand(self.config_loader, arguments))
