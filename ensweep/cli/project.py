"""`ensweep project FIT FILE`: whether the ensembles of a fit come back in another recording."""

from pathlib import Path

from ensweep.api.questions import reading_values
from ensweep.api.result import load_result
from ensweep.cli import outputs
from ensweep.cli.keys import (
    FIT_HELP,
    MATCH_HELP,
    PATH_HELP,
    file_options,
    match_keys,
    read_command,
    split_keys,
)
from ensweep.cli.pictures import write_figure
from ensweep.data.loading import Loader
from ensweep.data.options import parse_value
from ensweep.support.console import say

ABOUT = "Test whether the ensembles of a fit come back in another recording of the same neurons."
KEYS_HELP = (
    "keys: data.KEY=VALUE says how to read the file, as for fit; seed=0; out=DIR, by default a new folder "
    f"in the fit's. Neurons are matched by id; {MATCH_HELP}."
)


def main(argv: list[str]) -> int:
    fit, path, *words = read_command(argv, "project", ABOUT, KEYS_HELP, fit=FIT_HELP, path=PATH_HELP)
    keys = split_keys(words)
    out, seed = keys.pop("out", ""), parse_value(keys.pop("seed", "0"))
    matching = match_keys(keys)
    options = file_options(path, keys)
    with reading_values():
        result, other = load_result(fit), Loader().recording(options)
    say(other.description)
    projection = result.project(other, **matching, seed=seed)
    say(*projection.summary().splitlines())
    deciding = other.content_hash(), other.values_hash(), seed, *filter(None, matching.values())
    folder = Path(out or outputs.folder_of(fit) / outputs.new_name("project", path, *deciding)).expanduser()
    with outputs.announced(folder) as written:
        write_figure(projection.save(folder), "projection", projection.plot())
        written += ["projection.csv", "projected_events.csv", "projected_activity.csv", "projection.png"]
    return 0
