"""ensweep report: rebuild the reports of stored sweeps."""

from pathlib import Path

from ensweep.cli.parser import Parser
from ensweep.support.text import printable
from ensweep.sweeping.plan import sweep_folders
from ensweep.sweeping.run_options import DEFAULT_OUT


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="ensweep report", description="Rebuild report.html and its figures from the stored trials."
    )
    parser.add_argument(
        "folder",
        metavar="DIR",
        nargs="?",
        default=DEFAULT_OUT,
        type=Path,
        help=f"a sweep's folder, or an out folder for all of its sweeps (default: {DEFAULT_OUT})",
    )
    folders = sweep_folders(parser.parse_args(argv).folder)

    from ensweep.report.sweep.page import write_report

    for folder in folders:
        print(printable(str(write_report(folder))), flush=True)
    return 0
