"""`ensweep list`: the sweeps that ship with ensweep."""

from ensweep.cli.parser import Parser
from ensweep.support.console import say
from ensweep.support.text import aligned
from ensweep.sweeping.grid.sweep_file import bundled_sweeps, read_sweep_file


def main(argv: list[str]) -> int:
    Parser(prog="ensweep list", description="List the sweeps that ship with ensweep.").parse_args(argv)
    files = [read_sweep_file(path) for path in bundled_sweeps()]
    say(*aligned([[each.name, each.description] for each in files]))
    say(
        "",
        f"Run one with ensweep sweep=NAME. To write your own, copy one from {bundled_sweeps()[0].parent}.",
    )
    return 0
