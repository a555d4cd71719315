"""ensweep report: rebuild the reports of stored sweeps."""

from ensweep.api.study.gathering import write_report
from ensweep.cli.status import sweeps_named
from ensweep.support.console import say


def main(argv: list[str]) -> int:
    for folder in sweeps_named(argv, "report", "Rebuild report.html and its figures from the stored trials."):
        say(str(write_report(folder)))
    return 0
