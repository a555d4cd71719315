"""Serves MLflow's pages for one out folder, in this process and on loopback."""

import errno
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from ensweep.support.console import say
from ensweep.support.errors import EnsweepError
from ensweep.support.text import cause_of, command_line
from ensweep.sweeping.plan import PLAN_FILE, Plan, sweep_folders
from ensweep.sweeping.tracking.target import (
    DATABASE_FILE,
    artifact_root,
    has_moved,
    mlflow_environment,
    sqlite_uri,
)
from ensweep.sweeping.tracking.view import landing_script, table_view

HOST = "127.0.0.1"
PORTS = range(5000, 5100)


def serve(path: Path, port: int | None) -> None:
    """Lands on the runs of the sweep at that path, or of the latest in it."""
    folder = max(sweep_folders(path), key=lambda each: (each / PLAN_FILE).stat().st_mtime)
    out = folder.resolve().parent
    if not (out / DATABASE_FILE).is_file():
        raise EnsweepError(
            f"{out} has no {DATABASE_FILE}, as its sweeps were logged elsewhere or not at all; "
            f"make it with: {_sync_command(path, out)}"
        )
    with _listener(port) as listener:
        os.environ.update(mlflow_environment())
        logging.disable(logging.ERROR)
        import uvicorn

        from ensweep.sweeping.tracking.database import prepare

        uri = sqlite_uri(out / DATABASE_FILE)
        if notice := prepare(uri, out):
            say(notice, problem=True)
        app = _app(uri, out)
        _add_to_index(_landing_script(folder, uri))
        config = uvicorn.Config(app, log_level="critical", timeout_graceful_shutdown=1)
        say(f"MLflow is at http://{HOST}:{listener.getsockname()[1]}/", "Ctrl-C stops it.")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listener(port: int | None) -> socket.socket:
    for each in PORTS if port is None else [port]:
        try:
            return socket.create_server((HOST, each))
        except OverflowError as error:
            raise EnsweepError(f"{each} is no port; give --port a number up to 65535.") from error
        except OSError as error:
            if port is not None or error.errno != errno.EADDRINUSE:
                reason = os.strerror(error.errno or 0)
                raise EnsweepError(f"Cannot listen on port {each}: {reason}; give another --port.") from error
    raise EnsweepError(f"Ports {PORTS[0]} to {PORTS[-1]} are all in use; give another --port.")


def _app(uri: str, out: Path) -> Any:
    """What `mlflow server` would start in two further processes, which a kill would leave behind."""
    os.environ["_MLFLOW_SERVER_FILE_STORE"] = os.environ["_MLFLOW_SERVER_REGISTRY_STORE"] = uri
    os.environ["_MLFLOW_SERVER_ARTIFACT_ROOT"] = artifact_root(out).as_uri()
    from mlflow.server.fastapi_app import app

    return app


def _landing_script(folder: Path, uri: str) -> str:
    from ensweep.sweeping.tracking.client import client_for
    from ensweep.sweeping.tracking.content import AXES_TAG, ROLE_TAG, SWEEP_TAG

    out, sweep_id = folder.resolve().parent, Plan.load(folder).uid
    try:
        client = client_for(uri)
        locations = {each.experiment_id: each.artifact_location for each in client.search_experiments()}
        parents = client.search_runs(
            list(locations), f"tags.`{ROLE_TAG}` = 'sweep'", order_by=["start_time ASC"]
        )
    except Exception as error:
        raise EnsweepError(
            f"{uri} cannot be opened ({cause_of(error)}); remove it, and rebuild it with ensweep sync."
        ) from error
    ours = [run for run in parents if run.data.tags.get(SWEEP_TAG) == sweep_id]
    # Of the sweeps that share an experiment, the last here is unfolded.
    views = {
        run.info.experiment_id: table_view(run.info.run_id, run.data.tags.get(AXES_TAG, "").split())
        for run in [*parents, *ours]
    }
    if not ours:
        say(f"This database lacks {folder}; log it with: {_sync_command(folder, out)}", problem=True)
        return landing_script(None, views)
    experiment_id = ours[-1].info.experiment_id
    if has_moved(locations[experiment_id], out):
        say(f"This folder has moved. To see its artifacts again: ensweep sync {out}", problem=True)
    return landing_script(experiment_id, views)


def _sync_command(path: Path, out: Path) -> str:
    return command_line("ensweep", "sync", str(path), f"tracking.uri={out / DATABASE_FILE}")


def _add_to_index(script: str) -> None:
    from flask import Response, request
    from mlflow.server import app

    @app.after_request
    def add_script(response: Response) -> Response:
        if request.path == "/" and response.status_code == 200:
            response.direct_passthrough = False
            response.set_data(response.get_data(as_text=True).replace("<head>", f"<head>{script}", 1))
            # The next server on this port may land elsewhere.
            response.headers["Cache-Control"] = "no-store"
        return response
