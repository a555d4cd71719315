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
from ensweep.report.fit.wording import THRESHOLD_DOUBT, suspicions
from ensweep.report.fitted_signal import TRACES_DROPPED
from ensweep.support.console import for_console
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
    sampler : str
        The method's name.
    labels, confidence, background : ndarray
        For each neuron: its strongest ensemble, the probability of that, and whether it is in none. Such
        neurons get the last labels, and those that never fire get -1.
    activity : ndarray
        Labels × frames: the probability that each is on.
    ensembles_found : int
        The number of ensembles. `n_ensembles` counts as the method's authors do.
    warnings, notes : tuple of str
        Doubts about the result, and what the method chose, in plain words.
    suspects : tuple of str, or None
        The column `suspect` of `ensembles`. None if the method does not check for artefacts.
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
        """What was found, the twelve largest ensembles, and any warnings.

        Returns
        -------
        str
            Text to print. A character that the console cannot write is given as its escape.
        """
        return for_console(*summary_lines(self), *self.warnings)

    def __repr__(self) -> str:
        return for_console(f"<Result of {self.sampler}: {headline(self)}>", *suspicions(self), *self.warnings)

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
        Relations
            A DataFrame with a row an ensemble and variable. `p_value` is for telling the values apart, and
            `p_response` for responding to the events or trials at all. It also has the tables `tuning` and
            `aligned`, and `figure()` and `summary()`.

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
            Its `table` has a row an ensemble, with a `p_value`. It also has `activity` and `events`, and
            `plot()`, `save()` and `summary()`.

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
        """Draw what the method fitted, as it was recorded and with the neurons sorted by ensemble.

        Parameters
        ----------
        path : path, optional
            A file that ends in .png or .pdf. Without one, a notebook or `plt.show()` shows the figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ensweep.report.recording_figures import sorted_raster

        return exports.deliver(sorted_raster(self.recording, self), path)

    def plot_map(self, path: PathLike | None = None) -> "Figure":
        """Draw where each ensemble's members lie. The recording must have `positions`.

        Parameters
        ----------
        path : path, optional
            As in `plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ensweep.report.fit.answer_figures import map_figure

        return exports.deliver(map_figure(self.recording, self.members), path)

    def report(self, path: PathLike = "report.html", relations: "Relations | None" = None) -> Path:
        """Write one page that works offline: the recording to zoom into, a card an ensemble, and the methods.

        Parameters
        ----------
        path : path, default "report.html"
            The file to write.
        relations : Relations, optional
            What `relate` returned. The page then draws the variables, and each ensemble's tuning.

        Returns
        -------
        Path
            The file.
        """
        from ensweep.report.fit.page import fit_page

        target, relations = Path(path).expanduser(), self._checked(relations)
        by_variable = {} if relations is None else relations.by_variable
        write_whole(target, fit_page(self.recording, self, self.config, self.versions, by_variable))
        return target

    def save(self, path: PathLike, relations: "Relations | None" = None) -> Path:
        """Write everything for `ensweep.load_result`, or an export, by the ending of the path.

        Parameters
        ----------
        path : path
            .mat for MATLAB, .nwb for a new NWB file (needs pynwb), .csv for `memberships`, .html for the
            report. Any other ending, such as .npz, gets ensweep's own format.
        relations : Relations, optional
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
            drops = self.recording.value_kind == "traces" and _is_large(self.recording)
            kept = self.recording.without_values() if drops else self.recording
            meta = {"kind": _KIND, "ensweep": __version__, "dropped_traces": drops} | self._provenance()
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
        """Write a new NWB file, with the tables and the activity in `processing/ensembles`. It needs pynwb.

        Parameters
        ----------
        path : path
            The file to write. One that ensweep did not write is never replaced.
        relations : Relations, optional
            What `relate` returned, whose tables go into the file too.
        source : path, optional
            The NWB file that was read. Its session's clock and its subject are copied.

        Returns
        -------
        Path
            The file.
        """
        from ensweep.api.nwb_export import write_nwb

        target, relations = Path(path).expanduser(), self._checked(relations)
        tables = {} if relations is None else relations.tables()
        clock = None if source is None else Path(source).expanduser()
        write_nwb(target, self.recording, self, self._provenance(), tables, clock)
        return target

    def export_bine(self, folder: PathLike) -> Path:
        """Write the label snapshots as BINE's membership_traj.dat and P.dat. The fit must have kept some.

        Parameters
        ----------
        folder : path
            It also gets selection.dat, with the rows of the neurons that fire, and steps.dat.

        Returns
        -------
        Path
            The folder.
        """
        target = Path(folder).expanduser()
        exports.write_bine(target, self)
        return target

    def to_arviz(self) -> Any:
        """Hand the chains to ArviZ. A method without chains raises `EnsweepError`.

        Returns
        -------
        arviz.InferenceData
            Each chain's `log_density`, `log_joint` and `n_ensembles` after burn-in.
        """
        if not self.chain_traces:
            raise EnsweepError(
                f"This {self.sampler} fit has no chains to compare; fit with sampler=split_merge."
            )
        with warnings.catch_warnings(action="ignore"):
            import arviz

            return arviz.from_dict(posterior=self.chain_traces)

    def diagnostics(self) -> "pd.DataFrame":
        """Check whether the chains have converged.

        Returns
        -------
        DataFrame
            A row for each value of `to_arviz`: its `mean`, `sd`, `r_hat`, `ess_bulk` and `ess_tail`. R-hat is
            NaN for a value that never changed.
        """
        chains = self.to_arviz()
        with warnings.catch_warnings(action="ignore"):
            return sys.modules["arviz"].summary(chains)[["mean", "sd", "r_hat", "ess_bulk", "ess_tail"]]


def _is_large(recording: Recording) -> bool:
    return recording.n_neurons * recording.n_frames > MOST_SAVED_TRACE_CELLS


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
        With its recording. Of traces with over 20 million cells it has the raster alone, and says so.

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
    recording = Recording.from_arrays(unnest("recording", arrays))
    result = Result.from_arrays(
        arrays,
        recording=recording,
        config=meta["config"],
        interrupted=meta["interrupted"],
        versions=meta.get("versions", {"ensweep": meta["ensweep"]}),
    )
    # Earlier releases did not say that they dropped the traces, but kept the doubt about their threshold.
    was_thresholded = recording.value_kind == "binary" and any(
        THRESHOLD_DOUBT in each for each in recording.doubts
    )
    if meta.get("dropped_traces", was_thresholded and _is_large(recording)):
        result.warnings += (TRACES_DROPPED,)
    return result
