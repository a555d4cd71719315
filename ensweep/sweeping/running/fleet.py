"""Chooses the pool for a sweep, and keeps Ray and its actors for the next one."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from ensweep.support.console import say
from ensweep.sweeping.run_options import RayOptions
from ensweep.sweeping.running.cluster import cluster_address, connected, lack_of_ray
from ensweep.sweeping.running.pool import InlinePool, Pool

if TYPE_CHECKING:
    from ensweep.sweeping.running.ray_pool import RayPool


class Fleet:
    def __init__(self) -> None:
        self._stack = ExitStack()
        self._pool: RayPool | None = None

    def pool(self, options: RayOptions, grid_size: int) -> Pool:
        if self._pool is not None and self._pool.options == options:
            return self._pool
        if grid_size == 1 and cluster_address(options) is None:
            return InlinePool(options.cpus_per_trial)
        if lack := lack_of_ray(options):
            say(f"The trials run one after another, as {lack}.")
            return InlinePool(options.cpus_per_trial)
        self.close()
        venue = self._stack.enter_context(connected(options))
        from ensweep.sweeping.running.ray_pool import RayPool

        self._pool = RayPool(options, venue)
        self._stack.callback(self._pool.close)
        return self._pool

    def close(self) -> None:
        self._pool = None
        self._stack.close()
