"""`ensweep list`: the sweeps that ship with ensweep."""

from ensweep.cli.parser import Parser
from ensweep.sweep.console import say
from ensweep.sweep.grid.sweep_file import bundled_sweeps, read_sweep_file
from ensweep.sweep.text import aligned


def main(argv: list[str]) -> int:
    Parser(prog="ensweep list", description="List the sweeps that ship with ensweep.").parse_args(argv)
    files = [read_sweep_file(path) for path in bundled_sweeps()]
    say(*aligned([[each.name, each.description] for each in files]))
    say(
        "",
        f"Run one with ensweep sweep=NAME. To write your own, copy one from {bundled_sweeps()[0].parent}.",
    )
    return 0
