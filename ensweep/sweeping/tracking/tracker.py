"""The driver's handle on the logging process. Nothing here waits for MLflow while trials run."""

import json
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ensweep.support.console import meter, say
from ensweep.support.machine import usable_cores
from ensweep.support.text import command_line, duration, printable, without_password
from ensweep.sweeping.run_options import DEFAULT_OUT, TrackingOptions
from ensweep.sweeping.tracking.target import (
    EXPERIMENT_VARIABLE,
    URI_VARIABLE,
    is_embedded,
    is_file_store,
    mlflow_environment,
    mlflow_variables,
    sqlite_path,
)

STOP_SECONDS = 1.2
_FORECAST = (
    "MLflow has every run, with its params and final scores. The curves will take about {} more. "
    "Ctrl-C loses nothing; log them later with: {}"
)


class Tracker:
    def __init__(self, folder: Path, uri: str, options: TrackingOptions) -> None:
        self.shown_uri = without_password(uri)
        # What logs the rest after Ctrl-C.
        self.sync_command = f"ensweep sync {command_line(folder)}"
        self.news: dict[str, Any] = {"logged": 0, "trouble": None, "needs_user": False, "done": False}
        variables = mlflow_variables()
        experiment = options.experiment or variables.get(EXPERIMENT_VARIABLE)
        self.in_experiment = f", in the experiment {printable(experiment)!r}" if experiment else ""
        self.place = _way_to(uri, folder.parent) + self.in_experiment
        keys = {URI_VARIABLE: options.uri, EXPERIMENT_VARIABLE: options.experiment}
        if deciding := [name for name in variables if not keys[name]]:
            say(f"Logging to {self.shown_uri}{self.in_experiment} (set by {' and '.join(deciding)}).")
        # In a session of its own, so that a terminal's signals reach only the driver. Windows ignores this.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ensweep.sweeping.tracking.logger"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # MLflow fails without a working folder, and Ray may replace that of a job while it runs.
            cwd=folder,
            env=mlflow_environment(),
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        settings = {
            "experiment": experiment,
            "max_points": options.max_points,
            "workers": _workers(uri, options),
        }
        self._send(json.dumps({"folder": str(folder.resolve()), "uri": uri} | settings))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        try:
            self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        """Has the logger mark the sweep as killed and leave, unless it is done."""
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    def drain(self) -> None:
        """No more trials will end."""
        self._send("drain")

    def finish(self, total: int) -> str | None:
        """Waits until that many trials and the sweep's files are logged; if they cannot be, says why."""
        self._send("close")
        has_forecast = False
        with meter(sys.stdout) as progress:
            while self._reader.is_alive():
                news = self.news.copy()
                done, what = news["logged"], "trials logged to MLflow"
                if news.get("only_curves"):
                    done, what = done - news["owed"], "trials have their curves in MLflow"
                    if news["seconds_left"] and not has_forecast:
                        has_forecast = True
                        say(_FORECAST.format(duration(news["seconds_left"]), self.sync_command))
                progress.show(done / max(1, total), f"{done:,}/{total:,} {what}")
                self._reader.join(0.2)
        if notice := self.news.get("notice"):
            say(notice)
        if self.news["done"]:
            return None
        return self.news["trouble"] or f"its logging process ended with status {self._process.wait()}"

    def _send(self, line: str) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                with suppress(ValueError):
                    self.news |= json.loads(line)


def _workers(uri: str, options: TrackingOptions) -> int:
    if sqlite_path(uri) or is_file_store(uri):
        return 1
    return options.workers or min(8, max(4, usable_cores() // 2))


def _way_to(uri: str, out: Path) -> str:
    if not is_embedded(uri, out):
        return without_password(uri)
    return "ensweep ui" if out == Path(DEFAULT_OUT) else f"ensweep ui {command_line(out)}"
