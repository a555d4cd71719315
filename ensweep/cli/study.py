"""`ensweep study TABLE`: every session of a study, and whether its conditions differ."""

import argparse
import os
from typing import Any

from ensweep.cli.keys import split_keys
from ensweep.cli.parser import Parser
from ensweep.cli.stopping import until_stopped
from ensweep.cli.sweep import RESUME

KEYS_HELP = """\
The table, in CSV or Excel, has a row a session and these columns:
  path                  the recording, relative to the table
  animal                the unit of the comparison
  session               a name or a number for the day
  relate, given, match  as in ensweep fit and ensweep compare
  data.KEY              how to read that file, such as data.frame_rate
  any other             a condition, such as genotype

keys:
  by=COLUMN             compare the conditions in that column
  neurons=N  length=S   the size of the subsamples that are compared; by default the smallest usual session's
  draws=5               the subsamples of each session
  data.KEY=VALUE        for each session whose own cell is empty; likewise relate, given and match
  sampler=NAME          by default robust; also sampler.KEY=VALUE and seed=0
  out=DIR  name=NAME    write to DIR/NAME
  ray.*  tracking.*     as in a sweep; see ensweep --help

Finished fits are kept: the same command resumes, and computes only what is new."""


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="ensweep study",
        usage="ensweep study TABLE [by=COLUMN] [KEY=VALUE ...] [--dry-run]",
        description="Fit every session of a study, and compare its conditions.",
        epilog=KEYS_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "words", nargs="+", metavar="TABLE", help="a table of sessions, or a glob of their files"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check the study, list its trials and start nothing"
    )
    given = parser.parse_intermixed_args(argv)
    paths = [word for word in given.words if "=" not in word or os.path.lexists(word)]
    if not paths:
        parser.error("name the table of sessions")
    keys = split_keys([word for word in given.words if word not in paths] + ["dry_run=true"] * given.dry_run)
    return until_stopped(lambda: _study(paths[0] if len(paths) == 1 else paths, keys), RESUME)


def _study(source: Any, keys: dict[str, str]) -> int:
    from ensweep.api.study.planning import run_study
    from ensweep.api.sweeping import Session

    with Session() as session:
        run_study(session, source, keys)
    return 1 if session.unfinished else 0
