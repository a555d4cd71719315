"""`ensweep fit FILE`: the ensembles of one recording, as a page, tables and pictures."""

import difflib
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensweep.api import exports
from ensweep.api.fitting import run_fit
from ensweep.api.nwb_export import require_pynwb
from ensweep.api.request import DEFAULT_SAMPLERS, PRIOR_KEYS, SAMPLER_KEYS, FitRequest
from ensweep.api.result import Result
from ensweep.api.summary import summary_lines
from ensweep.cli import outputs, relate
from ensweep.cli.keys import PATH_HELP, file_options, read_command, split_keys
from ensweep.cli.pictures import Pictures
from ensweep.data.covariates.keys import VARIABLE_KEYS, keys_written_as, with_keys
from ensweep.data.loading import Loader
from ensweep.data.options import DATA_KEYS, FileOptions, parse_value
from ensweep.methods.user.failures import own_traceback
from ensweep.support.checks import require_choice
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import folder_name
from ensweep.sweeping.run_options import DEFAULT_OUT

if TYPE_CHECKING:
    from ensweep.api.answers import Relations

EXPORTS = ("mat", "bine", "nwb")
_GROUPS = {"data": DATA_KEYS, "sampler": frozenset().union(*SAMPLER_KEYS.values()), "prior": PRIOR_KEYS}
_GROUPS |= {"relate": frozenset(relate.RELATE_KEYS), "given": frozenset(VARIABLE_KEYS)}
_KEYS = {"data", "sampler", "prior", "relate", "seed", "holdout", "threads", "out", "name", "export"}
_KEYS |= {f"{group}.{key}" for group, keys in _GROUPS.items() for key in keys}
ABOUT = "Find the ensembles of one recording."
KEYS_HELP = f"""\
keys (a group's name may be left out, as in bin_width=0.02):
  data.KEY=VALUE       how to read the file; try them with ensweep inspect
  data=alm             the paper's recipe for spike times in trials
  data.positions=FILE  where the neurons lie, for maps
  data.labels=FILE     the true ensembles, for scores
  relate=FILE,...      stimuli, events or behaviour: FILE, FILE:VARIABLE, or a VARIABLE of the recording's
                       file; relate.KEY sets a key of ensweep relate --help, such as relate.rate=30
  given=FILE,...       the same forms, with given.KEY: find the ensembles beyond what these explain
  sampler=NAME         {", ".join(SAMPLER_KEYS)}, or mine.py:function; by default {DEFAULT_SAMPLERS[0]}
  sampler.KEY=VALUE    such as sampler.steps or sampler.chains
  prior=NAME           diana or paper, where a method takes one; prior.KEY=VALUE changes one value
  seed=0  threads=N    the result depends on the seed, and not on the threads
  holdout=0.2          also score a second fit on that share of the frames
  export=mat,nwb,bine  also write result.mat, result.nwb, or BINE's membership_traj.dat and P.dat
  out=DIR  name=NAME   write to DIR/NAME; by default to a new folder in ensweep-out

Ctrl-C stops the fit and writes what there is."""


def main(argv: list[str]) -> int:
    path, *words = read_command(argv, "fit", ABOUT, KEYS_HELP, path=PATH_HELP)
    typed = split_keys(words)
    keys = {_full_key(key, ":" in typed.get("sampler", "")): text for key, text in typed.items()}
    out, name = Path(keys.pop("out", "") or DEFAULT_OUT).expanduser(), keys.pop("name", "")
    formats, specs = _listed(keys.pop("export", "")), _listed(keys.pop("relate", ""))
    relating, giving = _pop_group(keys, "relate"), _pop_group(keys, "given")
    options = _file_options(path, keys, giving)
    request = FitRequest.of(**{key.rpartition(".")[2]: _value(key, text) for key, text in keys.items()})
    request.settings.check_given(options.given is not None)
    _check_exports(formats, request)

    recording = Loader().recording(options)
    say(recording.description)
    request.settings.check(recording.n_neurons)
    with keys_written_as("relate.rate=30"):
        question = relate.prepared(specs, relating, recording, path) if specs or relating else None
    values = [recording.values_hash()] if request.settings.reads_values else []
    name = name or outputs.new_name("fit", path, recording.content_hash(), *values, request.config())
    folder = out / folder_name(name)
    outputs.prepare(folder)

    try:
        result = run_fit(recording, request, progress=True)
    except Exception as error:
        if isinstance(error, EnsweepError) or not (own := own_traceback(error)):
            raise
        say(*own.splitlines(), problem=True)
        return 1
    say(*summary_lines(result))
    for warning in result.warnings:
        warnings.warn(warning, EnsweepWarning, stacklevel=1)
    with outputs.announced(folder) as written:
        written += outputs.write_result(folder, result)
        relations = None if question is None else question(result)
        if relations is not None:
            say("", *relations.summary().splitlines())
            written += outputs.write_tables(folder, relations.tables())
        written += _write_exports(folder, result, relations, formats, Path(path).expanduser())
        pictures = Pictures(folder, result, {} if relations is None else relations.by_variable)
        pictures.write()
        written += pictures.files()
    return 130 if result.interrupted else 0


def _file_options(path: str, keys: dict[str, str], giving: dict[str, str]) -> FileOptions:
    """Takes the data keys out of `keys`."""
    if "seed" in keys and keys.keys() & {"data.surrogate", "data.plant"}:
        keys.setdefault("data.seed", keys["seed"])
    options = file_options(path, _pop_group(keys, "data"))
    if giving and not options.given:
        raise EnsweepError(f"given.{min(giving)} says how to read a variable; name one with given=FILE.")
    options.given = [with_keys(spec, giving) for spec in _listed(options.given or "")] or None
    return options


def _listed(text: str) -> list[str]:
    if os.path.lexists(text):
        return [text]
    items = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [each.strip() for each in items.split(",") if each]


def _pop_group(keys: dict[str, str], group: str) -> dict[str, str]:
    own = [key for key in keys if key.partition(".")[0] == group]
    return {key.removeprefix(f"{group}."): keys.pop(key) for key in own}


def _full_key(key: str, takes_any: bool) -> str:
    """Only a user's own method knows its keys."""
    for candidate in (key, *(f"{group}.{key}" for group in ("data", "sampler", "prior"))):
        if candidate in _KEYS:
            return candidate
    if takes_any and key.removeprefix("sampler.").isidentifier():
        return f"sampler.{key.removeprefix('sampler.')}"
    if key.endswith("n_ensembles"):
        raise EnsweepError(f"fit has no key {key}; the number of ensembles is inferred, so leave it out.")
    endings = {
        each.rpartition(".")[2]: each for each in sorted(_KEYS, key=lambda each: ("data" in each, each))
    }
    close = difflib.get_close_matches(key.rpartition(".")[2], endings, 1)
    remedy = f"did you mean {endings[close[0]]}?" if close else "see ensweep fit --help."
    raise EnsweepError(f"fit has no key {key}; {remedy}")


def _value(key: str, text: str) -> Any:
    if key == "sampler" and os.path.lexists(text.rpartition(":")[0]):
        return text
    if "," in text or "(" in text:
        raise EnsweepError(
            f"fit takes one value for {key}; sweep with: ensweep -m data=file data.path=FILE ..."
        )
    return parse_value(text)


def _check_exports(formats: list[str], request: FitRequest) -> None:
    for each in formats:
        require_choice("export", each, EXPORTS)
    if "nwb" in formats:
        require_pynwb()
    snapshots = request.settings.values().get("snapshots")
    if "bine" in formats and not snapshots:
        remedy = (
            "set sampler.snapshots above 0" if snapshots == 0 else "choose a sampler, such as split_merge"
        )
        raise EnsweepError(f"export=bine writes a chain's label snapshots; {remedy}.")


def _write_exports(
    folder: Path, result: Result, relations: "Relations | None", formats: list[str], source: Path
) -> list[str]:
    names = []
    if "mat" in formats:
        names.append(result.save(folder / "result.mat", relations).name)
    if "nwb" in formats:
        names.append(result.export_nwb(folder / "result.nwb", relations, source).name)
    if "bine" in formats and len(result.snapshots):
        names += exports.write_bine(folder, result)
    return names
