"""Where a sweep is logged. Imports no MLflow."""

import os
import re
from pathlib import Path
from urllib.parse import quote, unquote

DATABASE_FILE = "mlflow.db"
_SQLITE = "sqlite:///"

# MLflow reports usage and fetches catalogues unless told not to, and retries a dead server for minutes.
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "OPENBLAS_NUM_THREADS": "1",
}


def mlflow_environment() -> dict[str, str]:
    return _DEFAULTS | dict(os.environ)


def sqlite_uri(path: Path) -> str:
    return _SQLITE + re.sub(r"[%?]", lambda match: quote(match[0]), str(path.expanduser().resolve()))


def tracking_uri(given: str | None, out: Path) -> str:
    if given is None:
        return sqlite_uri(out / DATABASE_FILE)
    if "://" not in given and given.endswith((".db", ".sqlite", ".sqlite3")):
        return sqlite_uri(Path(given))
    if (path := sqlite_path(given)) and not path.is_absolute():
        return sqlite_uri(path) + "".join(given.partition("?")[1:])
    return given


def sqlite_path(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])) if uri.startswith(_SQLITE) else None


def is_database(uri: str) -> bool:
    return uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))


def artifact_root(out: Path) -> Path:
    return out.resolve() / "mlflow-artifacts"


def artifact_location(folder: Path) -> str:
    folder = folder.resolve()
    return (artifact_root(folder.parent) / folder.name).as_uri()


def experiment_name(sweep_name: str) -> str:
    return f"ensweep: {sweep_name}"
