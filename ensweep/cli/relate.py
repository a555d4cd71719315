"""`ensweep relate FIT VARIABLE ...`: what each ensemble follows."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ensweep.api.result import Result, load_result
from ensweep.cli import outputs
from ensweep.cli.keys import FIT_HELP, read_command, split_keys
from ensweep.cli.pictures import Pictures
from ensweep.data.covariates.keys import VARIABLE_KEYS, with_keys
from ensweep.data.options import parse_value
from ensweep.data.recording import Recording
from ensweep.support.checks import require_choice
from ensweep.support.console import say

if TYPE_CHECKING:
    from ensweep.api.answers import Relations

RELATE_KEYS = ("window", "kinds", *VARIABLE_KEYS)
ABOUT = "Test what each ensemble follows: stimuli, events or behaviour."
KEYS_HELP = """\
A variable is a sampled series, events or intervals. A column is a title, or a number from 1.

keys that say how to read the files; for one file alone, write "FILE KEY=VALUE ..." in quotes:
  values=COLUMN    what to relate; x+y is a position
  times=COLUMN     the times of the values or events; or FILE, or FILE:COLUMN
  starts=COLUMN  stops=COLUMN    the rows are intervals
  rate=30          samples a second; the times then count frames or samples
  time_unit=UNIT   s, ms, us, ns, min, h, or frames of the recording
  offset=2.5       seconds to add to the times, to put them on the recording's clock
  by=COLUMN        separates animals, channels or behaviours
  kind=KIND        category, number, events, position, angle, intervals or series
  unit=degrees     of the values; degrees and radians make them an angle

other keys:
  kinds=...        the kinds of single variables, as in kinds=speed:number,lick:events
  window=[-1,3]    around events, in seconds; in frames if the recording has no times
  seed=0           decides the shifts
  out=DIR          by default the fit's folder, whose report.html gains the tuning"""


def main(argv: list[str]) -> int:
    variable = "FILE or FILE:VARIABLE; more may follow"
    fit, *words = read_command(argv, "relate", ABOUT, KEYS_HELP, fit=FIT_HELP, VARIABLE=variable)
    specs = [word for word in words if not _is_key(word)]
    keys = split_keys([word for word in words if word not in specs])
    for key in keys:
        require_choice("The key", key, (*RELATE_KEYS, "seed", "out"))
    result = load_result(fit)
    question = prepared(specs, keys, result.recording)
    folder = Path(keys["out"]).expanduser() if keys.get("out") else outputs.folder_of(fit)
    outputs.prepare(folder)
    relations = question(result)
    say(*relations.summary().splitlines())
    with outputs.announced(folder) as written:
        written += outputs.write_tables(folder, relations.tables())
        pictures = Pictures(folder, result, relations.by_variable)
        pictures.write()
        written += pictures.files()
    return 0


def _is_key(word: str) -> bool:
    return bool(re.match(r"[^ /\\]*=", word)) and not os.path.lexists(word.partition(":")[0])


def prepared(
    specs: list[str], keys: Mapping[str, str], recording: Recording, own_file: str | None = None
) -> Callable[[Result], "Relations"]:
    """Reads and checks the variables at once, so that a mistake in them costs no fit."""
    from ensweep.api import questions
    from ensweep.data.covariates.gathering import gather

    told = keys.get("kinds") or None
    named = dict(each.rpartition(":")[::2] for each in told.split(",")) if told and ":" in told else None
    return partial(
        questions.relate,
        covariates=gather([with_keys(spec, keys) for spec in specs], recording, named or told, own_file),
        window=questions.checked_window(parse_value(keys.get("window", "null")), recording),
        seed=parse_value(keys.get("seed", "0")),
    )
