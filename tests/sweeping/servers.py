"""Real servers on loopback: PostgreSQL, MLflow, and a proxy before it that fails as a test tells it to."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import namedtuple
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from ensweep.sweeping.tracking.target import mlflow_environment
from tests.sweeping.harness import free_port, is_listening, wait_for

PASSWORD = "hunter2"
INITDB = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)

Request = namedtuple("Request", "path body time")
# With `committed`, the server has carried the request out before the proxy fails.
Fault = namedtuple("Fault", "status headers committed", defaults=({}, False))


@contextmanager
def postgresql(*settings):
    """Yields the URI of an empty database, with its password."""
    # It refuses to run as root.
    user = "nobody" if os.getuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        quietly = {"user": user, "cwd": folder, "stdout": subprocess.DEVNULL, "check": True}
        login = ["--username=mlflow", "--pwfile=password", "--auth=scram-sha-256"]
        subprocess.run([INITDB, "data", *login, "--encoding=UTF8", "--locale=C", "--no-sync"], **quietly)
        control, port = [Path(INITDB).resolve().with_name("pg_ctl"), "--pgdata=data", "--wait"], free_port()
        options = " ".join([f"-h 127.0.0.1 -p {port} -k ''", *(f"-c {each}" for each in settings)])
        subprocess.run([*control, "start", "--log=log", "-o", options], **quietly)
        try:
            yield f"postgresql://mlflow:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            subprocess.run([*control, "stop", "--mode=immediate"], **quietly)


@contextmanager
def mlflow_server(database, folder):
    """Yields its URI."""
    port = free_port()
    command = [sys.executable, "-Wignore", Path(__file__).with_name("tracking_host.py"), str(port), database]
    with subprocess.Popen(command, cwd=folder, env=mlflow_environment()) as process:
        try:
            wait_for(lambda: is_listening(port) or process.poll() is not None)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


class Proxy(ThreadingHTTPServer):
    """`fault` is asked about each request, and answers with a Fault or None."""

    def __init__(self, server_uri, port=0, tls=None):
        super().__init__(("127.0.0.1", port), _Forwarder)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.uri = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.target, self.requests, self.fault = server_uri.removeprefix("http://"), [], lambda request: None
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_json = body and self.headers.get("Content-Type") == "application/json"
        request = Request(self.path, json.loads(body) if is_json else {}, time.monotonic())
        self.server.requests.append(request)
        fault = self.server.fault(request)
        if not fault or fault.committed:
            with closing(http.client.HTTPConnection(self.server.target)) as server:
                server.request(self.command, self.path, body, self.headers)
                answer = server.getresponse()
                status, headers, content = answer.status, dict(answer.headers), answer.read()
        if fault:
            status, headers = fault.status, fault.headers
            content = b"<h1>Bad Gateway</h1>" if status == 502 else b'{"message": "Try again later."}'
        # The client may have been killed.
        with suppress(OSError):
            self.send_response_only(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PUT = forward
