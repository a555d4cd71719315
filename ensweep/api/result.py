"""What `fit` returns."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensweep.api import exports
from ensweep.api.summary import headline, summary_lines
from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.report.fit.wording import suspicions
from ensweep.support.errors import EnsweepError
from ensweep.support.files import DamagedFile, pack_archive, read_archive, write_whole
from ensweep.support.nesting import nest, unnest
from ensweep.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ensweep.api.answers import Projection, Relations

PathLike = str | os.PathLike[str]
_KIND = "result"
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "sklearn": "scikit-learn"}
# Traces do not compress, so beyond 80 MB of them a saved result keeps the raster alone.
MOST_SAVED_TRACE_CELLS = 20_000_000


def _versions_in_use() -> dict[str, str]:
    loaded = {
        name: sys.modules[module].__version__ for module, name in _LIBRARIES.items() if module in sys.modules
    }
    return {"ensweep": __version__, "Python": sys.version.split()[0]} | loaded


@dataclass(eq=False, repr=False, kw_only=True)
class Result(Inference):
    """The ensembles of one recording, and how sure they are. `ensweep.fit` makes one.

    Ensembles are numbered from 0 by falling size. What a method does not give is None, NaN or empty, and is
    left out of the tables. `relate`, `project` and `ensweep.compare` answer the next questions; `report`,
    `plot`, `plot_map` and `save` write it down.

    Attributes
    ----------
    members : list of ndarray
        The rows of each ensemble. They may overlap. `recording.neuron_ids[rows]` are their ids in the file.
    ensembles : DataFrame
        A row a label: `size`, and where the method has them `p_value`, `stability`, p, λ0, λ1, `time_scale`,
        and `suspect`, which is "" or in words the artefact that the ensemble looks like.
    memberships : DataFrame
        A row a neuron: its id, its strongest ensemble, the confidence in that, and its kind.
    overlaps : DataFrame
        A row a membership, so several for a shared neuron: its probability and strength, and its `lag`
        after the ensemble's onset, in seconds where the recording has times and otherwise in frames.
    weights : ndarray or None
        Ensembles × neurons, signed: how every neuron goes with each, followers and suppressed ones too.
    labels, confidence, background : ndarray
        For each neuron: its strongest ensemble, the probability of that, and whether it is in none. Such
        neurons get the last labels, and those that never fire get -1.
    activity : ndarray
        Labels × frames: the probability that each is on.
    ensembles_found : int
        The number of ensembles. `n_ensembles` counts as the method's authors do.
    warnings, notes : tuple of str
        Doubts about the result, and what the method chose, in plain words.
    chance : dict
        Of a test against chance: each surrogate's best score (`null`), and each ensemble's (`observed`).
    ari, best_match, activity_f1, heldout_score : float or None
        Scores against the truth where it is known, and on held-out frames where they were asked for.
    count_posterior, chain_agreement, log_joint, log_posterior
        The probability of each number of ensembles, the mean ARI between chains, and log probabilities. For
        robust they are the vote and the agreement of its fits, and sums of scores.
    trace, snapshots, snapshot_steps, search_steps, chain_traces, steps, sampling_seconds
        How the method got there. Steps up to `search_steps` are no draws from a posterior.
    recording, config, constants, versions, interrupted
        What was fitted, with which keys, constants and software, and whether Ctrl-C ended it.

    Examples
    --------
    >>> import ensweep
    >>> result = ensweep.fit(ensweep.simulate(60, 600, 3))
    >>> [len(rows) for rows in result.members]
    [20, 20, 20]
    >>> result.memberships.columns.tolist()
    ['neuron', 'ensemble', 'confidence', 'kind', 'truth']
    """

    recording: Recording
    config: dict[str, Any]
    interrupted: bool = False
    versions: dict[str, str] = field(default_factory=_versions_in_use)

    @property
    def memberships(self) -> "pd.DataFrame":
        """A row a neuron: its id in the file, its label, the confidence in it, and its kind."""
        return _data_frame(exports.membership_columns(self.recording, self))

    @property
    def overlaps(self) -> "pd.DataFrame":
        """A row a membership: the ensemble, the neuron's id and row, and how many ensembles it is in."""
        return _data_frame(exports.overlap_columns(self.recording, self))

    @property
    def ensembles(self) -> "pd.DataFrame":
        """A row a label: its size and all that the method says of it. Background groups come last."""
        return _data_frame(exports.ensemble_columns(self)).set_index("ensemble")

    def summary(self) -> str:
        """What was found, the largest ensembles, and any warnings, as text."""
        return "\n".join([*summary_lines(self), *self.warnings])

    def __repr__(self) -> str:
        return "\n".join([f"<Result of {self.sampler}: {headline(self)}>", *suspicions(self), *self.warnings])

    def relate(
        self,
        variables: Any,
        *,
        kinds: Mapping[str, str] | str | None = None,
        window: Sequence[float] | None = None,
        seed: int = 0,
    ) -> "Relations":
        """Ask what each ensemble's activity follows: stimuli, events or behaviour.

        A series is shifted in time and its pieces are put in random order; the values of trials are also
        exchanged among neighbouring trials. `summary()` names each null, and a warning tells of a variable
        that changes too seldom to be tested.

        Parameters
        ----------
        variables : dict, DataFrame or str
            Names and their values. Each is one of:

            - a value a frame (of the recording or of its file), or a value a trial. NaN is unknown.
            - rising event times in seconds; frame numbers if the recording has no times.
            - `(times, values)`, `(starts, stops, values)`, a Series indexed by time, or pynapple's series.
            - "FILE" or "FILE:VARIABLE": text, MAT, NumPy, HDF5 or NWB. Alone, "FILE" gives all that it has.
            - `ensweep.variable(...)`, which says which columns to read, and on which clock.
        kinds : dict or str, optional
            The `kind` of `ensweep.variable`, by name or for all. By default names and up to 20 distinct
            numbers are categories, and isolated marks among zeros are events, labelled by their values.
        window : (from, to), optional
            Around events and onsets, in seconds; in frames if the recording has no times. By default it runs
            to the next event, for at most 2 s or 20 frames, and starts half as long before.
        seed : int
            Decides the surrogates.

        Returns
        -------
        DataFrame
            A row an ensemble and variable: `kind`, the `preferred` level, `effect_size` (the share of the
            activity's variance explained), `correlation` (with a number, or with the preferred level) and
            two p-values, corrected over the ensembles and not over the variables. `p_value` is for telling
            the values apart, and `p_response` for responding to the events or trials at all. It also has:

            - `tuning`: the mean activity at each level: 12 bins of a number or angle, 10 × 10 of a position.
            - `aligned`: the mean activity at each lag around events and the onsets of categories.
            - `figure(path=None)` and `summary()`.

        Examples
        --------
        >>> import ensweep
        >>> recording = ensweep.simulate(60, 600, 3)
        >>> table = ensweep.fit(recording).relate({"light": recording.activity[0]}, kinds="category")
        >>> table.query("p_value < 0.01")["preferred"].tolist()
        [1]
        """
        from ensweep.api import questions
        from ensweep.data.covariates.gathering import gather

        span = questions.checked_window(window, self.recording)
        return questions.relate(self, gather(variables, self.recording, kinds), span, seed)

    def project(
        self, other: Any, *, match: Any = None, sessions: Any = None, seed: int = 0, **keys: Any
    ) -> "Projection":
        """Ask whether the ensembles come back in another recording of the same neurons.

        The test asks whether members are more correlated than a population-wide gain explains, and than
        random groups of neurons with like rates are; where there are positions, also than groups that are as
        close in space. On the frames that were fitted it proves nothing.

        Parameters
        ----------
        other : Recording, or anything that `ensweep.load` takes
            It may have other frames, and its neurons in another order. They are matched by id, or by `match`.
        match, sessions : optional
            Which cell is which on another day, as in `ensweep.compare`.
        seed : int
            Decides the random groups and shifts.
        **keys
            The keys of `ensweep.load`, for reading `other`.

        Returns
        -------
        Projection
            - `table`: a row an ensemble: `size`, the members `found`, the number of `events`, their `rate`
              (in `rate_unit`), their `threshold`, `coactivity` (the members' mean correlation),
              `chance_coactivity` (what a gain and random groups give) and `p_value`, corrected over
              the ensembles. `p_anywhere` is the same without regard to positions.
            - `activity`: ensembles × frames, the mean of the members' z-scores, each capped at 3.
            - `events`: a row an event, where that passes the level which members shifted apart in time pass
              in 1 of 1000 frames. A gain makes events too: only `p_value` allows for it.
            - `plot(path=None)`, `save(folder)` and `summary()`.

        Examples
        --------
        >>> import ensweep
        >>> recording = ensweep.simulate(60, 1200, 3)
        >>> early, late = recording.take_frames(range(600)), recording.take_frames(range(600, 1200))
        >>> (ensweep.fit(early).project(late).table["p_value"] < 0.01).tolist()
        [True, True, True]
        """
        from ensweep.api import questions
        from ensweep.data.loading import load

        with questions.reading_values():
            recording = load(other.recording if isinstance(other, Result) else other, **keys)
        return questions.project(self, recording, match, sessions, seed)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The raster before and after sorting. With a path that ends in .png or .pdf, it is saved there."""
        from ensweep.report.recording_figures import sorted_raster

        return exports.deliver(sorted_raster(self.recording, self), path)

    def plot_map(self, path: PathLike | None = None) -> "Figure":
        """Where each ensemble's members lie, for a recording with `positions`. Saved like `plot`."""
        from ensweep.report.fit.answer_figures import map_figure

        return exports.deliver(map_figure(self.recording, self.members), path)

    def report(self, path: PathLike = "report.html", relations: "Relations | None" = None) -> Path:
        """Write one self-contained page, with each ensemble's tuning if given what `relate` returned."""
        from ensweep.report.fit.page import write_report

        target, relations = Path(path).expanduser(), self._checked(relations)
        write_report(target, self, {} if relations is None else relations.by_variable)
        return target

    def save(self, path: PathLike, relations: "Relations | None" = None) -> Path:
        """Write everything for `ensweep.load_result`, or an export, by the ending of the path.

        Parameters
        ----------
        path : path
            .mat for MATLAB, .nwb for a new NWB file (needs pynwb), .csv for `memberships`, .html for the
            report. Any other ending, such as .npz, gets ensweep's own format.
        relations : optional
            What `relate` returned, to go into a .mat, .nwb or .html file.

        Returns
        -------
        Path
            The file.
        """
        target, relations = Path(path).expanduser(), self._checked(relations)
        ending = target.suffix.lower()
        if ending == ".mat":
            tables = {} if relations is None else relations.tables()
            exports.write_mat(target, self.recording, self, self._provenance(), tables)
        elif ending == ".nwb":
            self.export_nwb(target, relations)
        elif ending == ".csv":
            exports.write_csv(target, exports.membership_columns(self.recording, self))
        elif ending == ".html":
            self.report(target, relations)
        else:
            kept = self.recording
            if kept.value_kind == "traces" and kept.n_neurons * kept.n_frames > MOST_SAVED_TRACE_CELLS:
                kept = kept.without_values()
            meta = {"kind": _KIND, "ensweep": __version__} | self._provenance()
            write_whole(target, pack_archive(meta, self.to_arrays() | nest("recording", kept.to_arrays())))
        return target

    def _provenance(self) -> dict[str, Any]:
        return {"config": self.config, "interrupted": self.interrupted, "versions": self.versions}

    def _checked(self, relations: Any) -> "Relations | None":
        if relations is None:
            return None
        counts = {len(each.p_value) for each in getattr(relations, "by_variable", {}).values()}
        if counts != {self.ensembles_found}:
            raise EnsweepError("relations must be the whole table that this result's relate returned.")
        return relations

    def export_nwb(
        self, path: PathLike, relations: "Relations | None" = None, source: PathLike | None = None
    ) -> Path:
        """Write a new NWB file. It takes the session's start from `source`, the NWB file that was read."""
        from ensweep.api.nwb_export import write_nwb

        target, relations = Path(path).expanduser(), self._checked(relations)
        tables = {} if relations is None else relations.tables()
        clock = None if source is None else Path(source).expanduser()
        write_nwb(target, self.recording, self, self._provenance(), tables, clock)
        return target

    def export_bine(self, folder: PathLike) -> Path:
        """The chain's label snapshots, as BINE's membership_traj.dat and P.dat."""
        target = Path(folder).expanduser()
        exports.write_bine(target, self)
        return target

    def to_arviz(self) -> Any:
        """Each chain's log density, log joint and count after burn-in, as ArviZ's InferenceData."""
        if not self.chain_traces:
            raise EnsweepError(
                f"This {self.sampler} fit has no chains to compare; fit with sampler=split_merge."
            )
        with warnings.catch_warnings(action="ignore"):
            import arviz

            return arviz.from_dict(posterior=self.chain_traces)

    def diagnostics(self) -> "pd.DataFrame":
        """ArviZ's R-hat and effective sample sizes. R-hat is NaN for a value that never changed."""
        chains = self.to_arviz()
        with warnings.catch_warnings(action="ignore"):
            return sys.modules["arviz"].summary(chains)[["mean", "sd", "r_hat", "ess_bulk", "ess_tail"]]


def _data_frame(columns: exports.Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def load_result(path: PathLike) -> Result:
    """Open a saved result. No code in the file is ever run.

    Parameters
    ----------
    path : path
        What `Result.save` wrote, or the folder that `ensweep fit` made.

    Returns
    -------
    Result
        With its recording; of traces with over 20 million cells, the raster alone.

    Examples
    --------
    >>> import tempfile, ensweep
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = ensweep.fit(ensweep.simulate(60, 600, 3)).save(f"{folder}/fit.npz")
    ...     ensweep.load_result(path).ensembles_found
    3
    """
    source = Path(path).expanduser()
    source = source / exports.RESULT_FILE if source.is_dir() else source
    remedy = f"give a file from Result.save, or the {exports.RESULT_FILE} of ensweep fit."
    if not source.is_file():
        raise EnsweepError(f"{source} does not exist; {remedy}")
    try:
        meta, arrays = read_archive(source)
    except DamagedFile as error:
        raise EnsweepError(f"{source} is cut off, or is no result of ensweep; {remedy}") from error
    if meta.get("kind") != _KIND:
        raise EnsweepError(f"{source} is part of a sweep; open the sweep's folder with ensweep.open_sweep.")
    return Result.from_arrays(
        arrays,
        recording=Recording.from_arrays(unnest("recording", arrays)),
        config=meta["config"],
        interrupted=meta["interrupted"],
        versions=meta.get("versions", {"ensweep": meta["ensweep"]}),
    )
