"""`python tracking_host.py PORT URI`: the application of `mlflow server`, without its two further processes.

Its artifacts are in the working folder.
"""

import gc
import os
import sys
from pathlib import Path

gc.set_threshold(100_000)
os.environ |= {
    "_MLFLOW_SERVER_FILE_STORE": sys.argv[2],
    "_MLFLOW_SERVER_REGISTRY_STORE": sys.argv[2],
    "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
    "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(Path("server-artifacts").resolve()),
    "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
}

import uvicorn  # noqa: E402
from mlflow.server.fastapi_app import app  # noqa: E402

uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="error")
