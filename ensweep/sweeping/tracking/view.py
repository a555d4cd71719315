"""What a user first sees of MLflow.

Left to itself it opens on a page about language models, folds the trials away under their sweep, and shows
none of their numbers. It keeps all that in the browser, so only a script on its page can change it.
"""

import json
from collections.abc import Sequence
from typing import Any

# MLflow leaves out a column that no run has.
_METRICS = (
    "final_ari",
    "final_best_match",
    "heldout_score",
    "ensembles_found",
    "sampling_seconds",
)
_RUN_NAME = "attributes.`Run Name`"
_SCRIPT = """<script>((page, views) => {
  if (!location.hash) history.replaceState(null, "", page);
  localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] = "true";
  localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
  for (const [experiment, view] of Object.entries(views)) {
    const key = `MLflowLocalStorage-1.1-ExperimentPage-["${experiment}"]-ReactComponentState`;
    const seen = JSON.parse(localStorage[key] ?? "{}").runsExpanded ?? {};
    if (!Object.keys(view.runsExpanded).some((run) => run in seen)) localStorage[key] = JSON.stringify(view);
  }
})(...%s)</script>"""


def table_view(parent_id: str, axes: Sequence[str]) -> dict[str, Any]:
    columns = [f"metrics.`{key}`" for key in _METRICS] + [f"params.`{key}`" for key in axes]
    return {
        "runsExpanded": {parent_id: True},
        "selectedColumns": columns,
        # A width counts only for a column that is in the order.
        "columnOrder": [_RUN_NAME],
        "columnWidths": {_RUN_NAME: 400},
    }


def landing_script(experiment_id: str | None, views: dict[str, dict[str, Any]]) -> str:
    """Opens that experiment's runs. A view that the user has already changed is left alone."""
    page = "#/experiments" if experiment_id is None else f"#/experiments/{experiment_id}/runs"
    return _SCRIPT % json.dumps([page, views]).replace("<", "\\u003c")
