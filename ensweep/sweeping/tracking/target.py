"""Where a sweep is logged. Imports no MLflow."""

import os
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from ensweep.support.errors import EnsweepError
from ensweep.support.text import without_password

DATABASE_FILE = "mlflow.db"
ARTIFACTS_FOLDER = "mlflow-artifacts"
URI_VARIABLE = "MLFLOW_TRACKING_URI"
EXPERIMENT_VARIABLE = "MLFLOW_EXPERIMENT_NAME"
# The database and the folder of artifacts behind the server that is logged to, for the bulk insert.
DATABASE_VARIABLE = "ENSWEEP_TRACKING_DATABASE"
ARTIFACTS_VARIABLE = "ENSWEEP_TRACKING_ARTIFACTS"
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
    "MLFLOW_ALLOW_FILE_STORE": "true",
    "OPENBLAS_NUM_THREADS": "1",
}
_FILE_VARIABLES = (
    *("MLFLOW_TRACKING_SERVER_CERT_PATH", "MLFLOW_TRACKING_CLIENT_CERT_PATH"),
    *("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "PGPASSFILE"),
)


def mlflow_environment() -> dict[str, str]:
    """For a process with another working folder than the user's."""
    paths = {name: str(Path(os.environ[name]).absolute()) for name in _FILE_VARIABLES if os.environ.get(name)}
    # A write that fails in the background would count as done.
    return _DEFAULTS | dict(os.environ) | paths | {"MLFLOW_ENABLE_ASYNC_LOGGING": "false"}


def mlflow_variables(environment: Mapping[str, str] = os.environ) -> dict[str, str]:
    """Those of MLflow's variables that say where runs go, if they are set."""
    names = (URI_VARIABLE, EXPERIMENT_VARIABLE)
    return {name: value for name in names if (value := environment.get(name, "").strip())}


def remembered_variables() -> dict[str, str]:
    """The same, fit to be stored for a `sync` from another shell and folder."""
    variables = mlflow_variables()
    if URI_VARIABLE in variables:
        variables[URI_VARIABLE] = without_password(_absolute(variables[URI_VARIABLE]))
    return variables


def tracking_uri(given: str | None, out: Path) -> str:
    """From tracking.uri, or else from MLflow's variable, or else the embedded database."""
    chosen = given or mlflow_variables().get(URI_VARIABLE)
    return _absolute(chosen) if chosen else sqlite_uri(out / DATABASE_FILE)


def _absolute(uri: str) -> str:
    """The logging process has another working folder than the user."""
    if (path := sqlite_path(uri)) is not None:
        return uri if path.is_absolute() else sqlite_uri(path) + "".join(uri.partition("?")[1:])
    if uri.startswith("file:"):
        return local_path(uri).expanduser().resolve().as_uri()
    if "://" not in uri and uri.endswith((".db", ".sqlite", ".sqlite3")):
        return sqlite_uri(Path(uri))
    # As for MLflow, what names no scheme is a folder. One letter names a drive.
    if re.match(r"[\w+.-]{2,}:|databricks(-uc)?$", uri):
        return with_driver(uri)
    return Path(uri).expanduser().resolve().as_uri()


def local_path(file_uri: str) -> Path:
    parts = urlsplit(file_uri)
    return Path(url2pathname(("" if parts.netloc == "localhost" else parts.netloc) + parts.path))


def with_driver(uri: str) -> str:
    """SQLAlchemy 2.1 takes psycopg 3 for a plain postgresql://, and our extra installs psycopg2."""
    return re.sub("^postgresql:", "postgresql+psycopg2:", uri) if find_spec("psycopg2") else uri


@cache
def _paths_are_unescaped() -> bool:
    """SQLAlchemy reads %25 in a database's path as % from 2.1 on, and as it stands before."""
    return not version("sqlalchemy").startswith(("1.", "2.0."))


def sqlite_uri(path: Path) -> str:
    text = str(path.expanduser().resolve())
    if re.search("[%?]", text) and _paths_are_unescaped():
        return _SQLITE + re.sub("[%?]", lambda match: quote(match[0]), text)
    if "?" in text:
        raise EnsweepError(
            f"SQLAlchemy 2.0 cannot open {text}, for its question mark; "
            "upgrade sqlalchemy, or choose a folder without one."
        )
    return _SQLITE + text


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    text = uri.removeprefix(_SQLITE).partition("?")[0]
    return Path(unquote(text) if "%" in text and _paths_are_unescaped() else text)


def is_database(uri: str) -> bool:
    return uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))


def is_file_store(uri: str) -> bool:
    return uri.startswith("file:")


def is_embedded(uri: str, out: Path) -> bool:
    return sqlite_path(uri) == (out / DATABASE_FILE).resolve()


def artifact_root(out: Path) -> Path:
    return out.resolve() / ARTIFACTS_FOLDER


def has_moved(artifact_location: str, out: Path) -> bool:
    """Whether an experiment of the embedded database keeps its artifacts where `out` used to be."""
    root = artifact_location.rpartition("/")[0]
    return root.endswith(f"/{ARTIFACTS_FOLDER}") and root != artifact_root(out).as_uri()
