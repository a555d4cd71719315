"""On the PYTHONPATH of real sweeps, where it makes trials misbehave as files in $SABOTAGE say.

hold-SEED keeps a trial in flight, raise-SEED makes it raise, die-SEED kills its worker, hang-SEED
makes it never return. `pause` holds each trial after its first slice.
`release` makes workers claim another version. `private` names a folder that workers may not open.
`no-ray` makes Ray unimportable, for tests of the driver alone, which then runs its trials itself.
Each start of a trial adds a line to `starts`.
"""

import atexit
import gc
import importlib.machinery
import os
import signal
import sys
import time
from pathlib import Path

ORDERS = Path(os.environ.get("SABOTAGE", "/nonexistent"))


def is_worker():
    return any("default_worker" in argument for argument in sys.orig_argv)


def sabotage_runs(module):
    class Run(module.Run):
        def __init__(self, recording, settings, prior, seed, **keywords):
            super().__init__(recording, settings, prior, seed, **keywords)
            self.seed = seed
            node = sys.modules["ray"].get_runtime_context().get_node_id() if is_worker() else "driver"
            with (ORDERS / "starts").open("a") as starts:
                starts.write(
                    f"{seed} {os.getpid()} {node} {settings.values().get('steps')} {self.progress}\n"
                )

        def advance(self, seconds):
            if (ORDERS / f"raise-{self.seed}").exists():
                raise ArithmeticError("sabotaged")
            if (ORDERS / f"die-{self.seed}").exists():
                os.kill(os.getpid(), signal.SIGKILL)
            if (ORDERS / f"hang-{self.seed}").exists():
                time.sleep(120)
            if (ORDERS / f"hold-{self.seed}").exists() or (self.progress and (ORDERS / "pause").exists()):
                time.sleep(0.05)
                return False
            return super().advance(seconds)

    module.Run = Run


def sabotage_worker(module):
    if is_worker() and (ORDERS / "release").exists():
        module.__version__ = (ORDERS / "release").read_text()
    if is_worker() and (ORDERS / "private").exists():
        private = (ORDERS / "private").read_text()

        def refuse(event, arguments):
            if event == "open" and str(arguments[0]).startswith(private):
                raise FileNotFoundError(arguments[0])

        sys.addaudithook(refuse)


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        sabotage = {"ensweep.analysis.run": sabotage_runs, "ensweep.sweeping.running.worker": sabotage_worker}
        if name not in sabotage:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (execute(module), sabotage[name](module))
        return spec


# As in tests/conftest.py: these processes spend most of their short lives importing.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
sys.meta_path.insert(0, Finder)
if (ORDERS / "no-ray").exists():
    sys.modules["ray"] = None
