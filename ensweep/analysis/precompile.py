"""`python -m ensweep.analysis.precompile` fills Numba's cache, so that no first run has to."""

import gc
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

from ensweep.methods.registry import shipped_methods

if __name__ == "__main__":
    print("Compiling the methods: up to a minute.", flush=True)
    # In this order the one that takes longest starts first. Numba makes many objects, and little garbage.
    with ProcessPoolExecutor(2, initializer=gc.disable) as pool:
        list(pool.map(methodcaller("warm_up"), reversed(shipped_methods().values())))
