"""`ensweep ui`: MLflow's pages for an out folder, on loopback."""

from pathlib import Path

from ensweep.cli.parser import Parser
from ensweep.sweeping.run_options import DEFAULT_OUT
from ensweep.sweeping.tracking.server import serve


def main(argv: list[str]) -> int:
    parser = Parser(prog="ensweep ui", description="Serve MLflow's pages on 127.0.0.1 until Ctrl-C.")
    parser.add_argument(
        "dir", nargs="?", default=DEFAULT_OUT, help="an out folder, or a sweep's folder in it"
    )
    parser.add_argument("--port", type=int, help="default: the first free one from 5000")
    # The keys of a sweep's command line work too.
    renamed = [each.removeprefix("out=") if not each.startswith("port=") else f"--{each}" for each in argv]
    given = parser.parse_args(renamed)
    serve(Path(given.dir).expanduser(), given.port)
    return 0
