"""`python tracking_host.py PORT`: the application of `mlflow server`, without its two further processes.

Its store is in the working folder. While a file `limit` there holds N, every Nth request gets HTTP 429,
and adds a line to `refused`.
"""

import gc
import itertools
import os
import sys
from pathlib import Path

gc.disable()
os.environ |= {
    "_MLFLOW_SERVER_FILE_STORE": "sqlite:///server.db",
    "_MLFLOW_SERVER_REGISTRY_STORE": "sqlite:///server.db",
    "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
    "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(Path("server-artifacts").resolve()),
    "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
}

import uvicorn  # noqa: E402
from mlflow.server.fastapi_app import app  # noqa: E402

requests = itertools.count(1)


async def limited(scope, receive, send):
    limit = Path("limit")
    if scope["type"] == "http" and limit.exists() and next(requests) % int(limit.read_text()) == 0:
        with Path("refused").open("a") as refused:
            refused.write(scope["path"] + "\n")
        await send({"type": "http.response.start", "status": 429})
        return await send({"type": "http.response.body"})
    return await app(scope, receive, send)


uvicorn.run(limited, host="127.0.0.1", port=int(sys.argv[1]), log_level="error")
