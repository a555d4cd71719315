"""`python -m ensweep.analysis.precompile` fills Numba's cache, so that no first run has to."""

from concurrent.futures import ProcessPoolExecutor

from ensweep.analysis.run import warm_up
from ensweep.methods.settings import SETTINGS

if __name__ == "__main__":
    print("Compiling the samplers: up to a minute.", flush=True)
    # split_merge alone takes longer than the other two together.
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(warm_up, [settings() for settings in reversed(SETTINGS.values())]))
