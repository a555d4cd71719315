"""Finds or makes the experiment that a sweep is logged in."""

from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Experiment
from mlflow.exceptions import MlflowException

from ensweep.support.errors import EnsweepError
from ensweep.support.text import folder_name, printable
from ensweep.sweeping.tracking.client import client_for
from ensweep.sweeping.tracking.target import artifact_root, has_moved, is_database, is_embedded, is_file_store


def experiment_for(uri: str, out: Path, sweep_name: str, chosen: str | None) -> Experiment:
    """The one that the user has chosen, which may hold any other runs, or else the sweep's own."""
    client, name = client_for(uri), chosen or f"ensweep: {printable(sweep_name)}"
    if is_file_store(uri) and "'" in name:
        raise EnsweepError("MLflow's file store takes no ' in an experiment's name; set tracking.experiment")
    if (found := client.get_experiment_by_name(name)) is not None:
        if found.lifecycle_stage != "active":
            if chosen:
                raise EnsweepError(
                    f"the experiment {name!r} is deleted; set tracking.experiment to another, or first run: "
                    f"mlflow experiments restore --experiment-id {found.experiment_id}"
                )
            _free_name_of_deleted(client, found)
        elif is_embedded(uri, out) and has_moved(found.artifact_location, out):
            # MLflow cannot change where an experiment keeps its artifacts.
            client.rename_experiment(found.experiment_id, f"{name} (before move {found.experiment_id})")
            if not chosen:
                client.delete_experiment(found.experiment_id)
        else:
            return found
    # Behind a server it is the server that knows where artifacts go.
    location = (artifact_root(out) / folder_name(chosen or sweep_name)).as_uri() if is_database(uri) else None
    return _create(client, name, location)


def _free_name_of_deleted(client: MlflowClient, deleted: Experiment) -> None:
    """It keeps its name from any other, and can be renamed only while it is restored."""
    client.restore_experiment(deleted.experiment_id)
    try:
        client.rename_experiment(deleted.experiment_id, f"{deleted.name} (deleted {deleted.experiment_id})")
    finally:
        client.delete_experiment(deleted.experiment_id)


def _create(client: MlflowClient, name: str, location: str | None) -> Experiment:
    # Without its kind, the UI opens an experiment on a page about language models.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return client.get_experiment(client.create_experiment(name, location, tags))
    except MlflowException:
        # Another sweep was quicker.
        if experiment := client.get_experiment_by_name(name):
            return experiment
        raise
