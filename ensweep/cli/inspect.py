"""ensweep inspect: what a file holds, and how it would be read."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from ensweep.cli.keys import PATH_HELP, file_options, read_command, split_keys
from ensweep.data.loading import Loader
from ensweep.data.options import FileOptions
from ensweep.data.readers.inputs import find_inputs
from ensweep.data.recording import Recording
from ensweep.data.sources import AmbiguousInput, Source, listing
from ensweep.support.errors import EnsweepWarning

ABOUT = "Say what a file holds and how it would be read."
KEYS_HELP = "keys: any data.KEY=VALUE that you want to try; data=alm is the paper's recipe."
_FILES_SHOWN, _VARIABLES_SHOWN = 3, 40


def main(argv: list[str]) -> int:
    given, *words = read_command(argv, "inspect", ABOUT, KEYS_HELP, path=PATH_HELP)
    options, loader = file_options(given, split_keys(words)), Loader()
    paths = find_inputs(given, options.labels)
    for path in paths[:_FILES_SHOWN]:
        _show_contents(loader, path, options)
    if len(paths) > _FILES_SHOWN:
        print(f"and {len(paths) - _FILES_SHOWN} more files")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EnsweepWarning)
        try:
            _show_recording(loader.recording(options))
        except AmbiguousInput as choice:
            print(f"\nNeeds a choice: {choice}")
    for warning in caught:
        print(f"\nCheck: {warning.message}")
    return 0


def _show_contents(loader: Loader, path: Path, options: FileOptions) -> None:
    contents = loader.contents(path, options)
    print(f"{path}: {contents.format}")
    # Scalars and text go last, so that a struct of settings cannot crowd out the matrices.
    variables = sorted(contents.variables.items(), key=lambda pair: -min(pair[1].n_dimensions, 2))
    shown = [pair for pair in variables if pair[1].n_dimensions or len(variables) <= 12][:_VARIABLES_SHOWN]
    width = max((len(name) for name, _ in shown), default=0)
    for name, variable in shown:
        print(f"  {name:{width}}  {variable.summary}" if name else f"  {variable.summary}")
    if len(shown) < len(variables):
        print(f"  also {listing((name for name, _ in variables[len(shown) :]), most=3)}")
    if contents.variables:
        with suppress(AmbiguousInput):
            _show_events(loader.source(path, options))


def _show_events(source: Source) -> None:
    trials = source.trials
    if trials:
        print(f"  {len(trials.starts)} trials, {trials.good.sum()} of them good and unstimulated")
        print(f"  for data.trials: {listing(trials.columns, most=20)}")
    events = [name for name, times in (trials.events if trials else {}).items() if np.isfinite(times).any()]
    if events or source.events:
        print(f"  for data.align: {listing([*events, *source.events], most=20)}")


def _show_recording(recording: Recording) -> None:
    print("\nRead as:")
    for fact in recording.description.split("; ")[1:]:
        print(f"  {fact}")
    print(f"  neuron ids: {listing(recording.neuron_ids, most=4)}")
    times = recording.frame_times
    print(
        "  frame times: "
        + ("unknown (set data.frame_rate)" if times is None else f"{times[0]:g} to {times[-1]:g} s")
    )
    if recording.spike_trains is not None:
        print("  robust reads the spike times, ica and nmf the counts, and the other methods the raster")
    elif recording.value_kind != "binary":
        print(f"  robust, ica and nmf read the {recording.value_kind}; the other methods read the raster")
    if recording.positions is not None:
        n_placed = np.count_nonzero(~np.isnan(recording.positions[:, 0]))
        print(f"  positions of {n_placed} neurons, in {recording.positions.shape[1]} dimensions")
    if recording.members is not None:
        print(f"  {_truth(recording.members, recording.n_neurons)}")


def _truth(members: list[np.ndarray], n_neurons: int) -> str:
    if not members:
        return "no true ensemble"
    counts = np.bincount(np.concatenate(members), minlength=n_neurons)
    shared = f"; {np.count_nonzero(counts > 1)} in several" if counts.max() > 1 else ""
    sizes = listing(map(len, members))
    return f"true ensembles of {sizes} neurons; {np.count_nonzero(counts == 0)} in none{shared}"
