"""`ensweep fit FILE`: the ensembles of one recording, as tables and pictures."""

import argparse
import difflib
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ensweep.api import exports
from ensweep.api.fitting import run_fit
from ensweep.api.request import PRIOR_KEYS, SAMPLER_KEYS, FitRequest
from ensweep.api.result import Result
from ensweep.api.summary import summary_lines
from ensweep.cli.keys import file_options, split_keys
from ensweep.cli.parser import Parser
from ensweep.data.loading import Loader
from ensweep.data.options import DATA_KEYS, parse_value
from ensweep.support.checks import require_choice
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.files import write_whole, writing
from ensweep.support.text import digest, folder_name
from ensweep.sweeping.options import DEFAULT_OUT

EXPORTS = ("mat", "bine")
_GROUPS = {"data": DATA_KEYS, "sampler": frozenset().union(*SAMPLER_KEYS.values()), "prior": PRIOR_KEYS}
_KEYS = {*_GROUPS, "seed", "holdout", "threads", "out", "name", "export"} | {
    f"{group}.{key}" for group, keys in _GROUPS.items() for key in keys
}
KEYS_HELP = """\
keys (a group's name may be left out, as in bin_width=0.02):
  data.KEY=VALUE       how to read the file; try them with ensweep inspect
  data=alm             the paper's recipe for spike times in trials
  data.labels=FILE     true labels, for an ARI
  sampler=NAME         split_merge (default), annealed or sequential
  sampler.KEY=VALUE    such as sampler.steps or sampler.chains
  prior=NAME           diana or paper; prior.KEY=VALUE changes one value
  seed=0  threads=N    the result depends on the seed, and not on the threads
  holdout=0.2          also score a second fit on that share of the frames
  export=mat,bine      also write result.mat, or BINE's membership_traj.dat and P.dat
  out=DIR  name=NAME   write to DIR/NAME; by default to a new folder in ensweep-out

Ctrl-C stops the chains and writes what there is."""


def main(argv: list[str]) -> int:
    parser = Parser(
        prog="ensweep fit",
        description="Find the ensembles of one recording.",
        epilog=KEYS_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("path", help="a file, a folder or a quoted glob")
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE", default=[])
    arguments = parser.parse_args(argv)
    keys = {_full_key(key): text for key, text in split_keys(arguments.keys).items()}
    out, name = Path(keys.pop("out", "") or DEFAULT_OUT).expanduser(), keys.pop("name", "")
    formats = [each.strip() for each in keys.pop("export", "").strip("[]").split(",") if each]
    for each in formats:
        require_choice("export", each, EXPORTS)
    options = file_options(
        arguments.path, {key: keys.pop(key) for key in list(keys) if key.startswith("data")}
    )
    request = FitRequest.of(**{key.rpartition(".")[2]: _value(key, text) for key, text in keys.items()})
    if "bine" in formats and request.settings.snapshots == 0:
        raise EnsweepError("export=bine writes the label snapshots; set sampler.snapshots above 0.")

    recording = Loader().recording(options)
    say(recording.description)
    request.settings.check(recording.n_neurons)
    # A fit of other data or with other keys gets another folder, so that none is overwritten by chance.
    identity = digest(recording.content_hash(), request.config())[:6]
    folder = out / folder_name(name or f"fit-{Path(arguments.path).resolve().stem[:40]}-{identity}")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()

    result = run_fit(recording, request, progress=True)
    say(*summary_lines(result))
    written = _write_tables(folder, result, formats) + _write_pictures(folder, result)
    say("", f"Wrote to {folder}:", f"  {', '.join(written)}")
    for warning in result.warnings:
        warnings.warn(warning, EnsweepWarning, stacklevel=1)
    return 130 if result.interrupted else 0


def _full_key(key: str) -> str:
    for candidate in (key, *(f"{group}.{key}" for group in _GROUPS)):
        if candidate in _KEYS:
            return candidate
    if key.endswith("n_ensembles"):
        raise EnsweepError(f"fit has no key {key}; the number of ensembles is inferred, so leave it out.")
    endings = {each.rpartition(".")[2]: each for each in _KEYS}
    close = difflib.get_close_matches(key.rpartition(".")[2], endings, 1)
    remedy = f"did you mean {endings[close[0]]}?" if close else "see ensweep fit --help."
    raise EnsweepError(f"fit has no key {key}; {remedy}")


def _value(key: str, text: str) -> Any:
    if "," in text or "(" in text:
        raise EnsweepError(
            f"fit takes one value for {key}; sweep with: ensweep -m data=file data.path=FILE ..."
        )
    return parse_value(text)


def _write_tables(folder: Path, result: Result, formats: list[str]) -> list[str]:
    names = [exports.RESULT_FILE, "memberships.csv", *["result.mat"] * ("mat" in formats)]
    for name in names:
        result.save(folder / name)
    exports.write_csv(folder / "ensembles.csv", exports.ensemble_columns(result))
    exports.write_csv(folder / "activity.csv", exports.activity_columns(result.recording, result))
    names += ["ensembles.csv", "activity.csv"]
    if "bine" in formats and len(result.snapshots):
        result.export_bine(folder)
        names += ["membership_traj.dat", "P.dat"]
    return names


def _write_pictures(folder: Path, result: Result) -> list[str]:
    from ensweep.report import recording_figures as draw
    from ensweep.report.style import render_all

    recording = result.recording
    figures = {
        "raster": draw.sorted_raster(recording, result),
        "activity": draw.activity_figure(recording, result),
    }
    if recording.rates is not None:
        figures["threshold"] = draw.threshold_figure(recording)
        if not result.groups["background"].all():
            figures["rates"] = draw.ensemble_rates_figure(recording, result)
    for name, figure in figures.items():
        for suffix, content in render_all(figure).items():
            write_whole(folder / f"{name}.{suffix}", content)
    return [f"{name}.png" for name in figures]
