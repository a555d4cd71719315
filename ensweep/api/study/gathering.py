"""From a study's stored trials to its tables and pages."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ensweep.analysis.session_measures import FOLLOWING, MEASURES, ensemble_measures, session_measures
from ensweep.analysis.significance import LEVEL
from ensweep.analysis.study_design import EQUAL, exchanged, unlike_recordings
from ensweep.api.exports import RESULT_FILE
from ensweep.api.result import Result
from ensweep.api.study import days
from ensweep.api.study.record import StudyRecord, StudySession
from ensweep.data.options import DATA_KEYS
from ensweep.data.recording import Recording
from ensweep.data.sources import listing
from ensweep.methods.inference import Inference
from ensweep.methods.registry import shipped_methods
from ensweep.report.fit.wording import BINS_DOUBT, THRESHOLD_DOUBT
from ensweep.report.study.answer import Study
from ensweep.support.console import meter
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.files import FORMAT_VERSION, write_whole
from ensweep.support.text import cause_of, counted, digest, folder_name, level_text
from ensweep.sweeping.journal import FAILED, FINISHED, Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.stored import StoredSweep, open_sweep
from ensweep.sweeping.trial import Trial
from ensweep.version import __version__

MOST_DOUBTS = 5
_MEASURED_FILE = ".measured.json"


def write_report(folder: Path) -> Path:
    """Makes the page of a stored study or sweep again."""
    from ensweep.report.sweep.page import write_page

    stored = open_sweep(folder)
    return write_study(stored).folder / "report.html" if stored.plan.study else write_page(stored)


def write_study(stored: StoredSweep, *, with_pages: bool = True) -> Study:
    """Writes each session's folder, the tables and the study's page."""
    found = _Gatherer(stored, with_pages).study()
    found.write_tables()
    if with_pages:
        from ensweep.report.study.page import write_page

        write_page(found)
    return found


def cautions(record: StudyRecord, plan: Plan) -> Iterator[str]:
    """What the user should know of the table and the recordings, before any fit."""
    readable = [each for each in record.sessions if each.facts]
    columns, design = record.sessions[0].cells, record.design
    if design and "animal" not in columns:
        yield (
            "The table has no column titled animal, so EACH SESSION WAS TAKEN FOR ANOTHER ANIMAL. If an "
            "animal gave several sessions, the p-values are too small: add that column."
        )
    for column in sorted(DATA_KEYS & columns.keys() - {record.by}):
        yield f"The column {column} is taken for a condition; as data.{column} it says how to read a file."
    for words, _ in unlike_recordings(record.table(readable)):
        yield f"The sessions differ in {words}."
    for trial in dict.fromkeys(each.trial for each in readable):
        if len(names := [each.name for each in readable if each.trial == trial]) > 1:
            yield f"The sessions {listing(names)} hold the very same data."
    if design and (small := [each.name for each in readable if not each.draws]):
        yield (
            f"Left out of the comparison, as smaller than its {design.size(record.unit)}: {listing(small)}. "
            "The keys neurons and length set that size."
        )
    doubted: dict[str, list[str]] = {}
    for session in readable:
        for doubt in _doubts(session, plan.by_id[session.trial]):
            doubted.setdefault(doubt, []).append(session.name)
    yield from (f"{listing(names, 3)}: {doubt}" for doubt, names in list(doubted.items())[:MOST_DOUBTS])
    if len(doubted) > MOST_DOUBTS:
        yield f"sessions.csv has {counted(len(doubted) - MOST_DOUBTS, 'more warning')} like these."


def _doubts(session: StudySession, trial: Trial) -> list[str]:
    method = shipped_methods().get(trial.sampler.choice)
    unused = (THRESHOLD_DOUBT, BINS_DOUBT) if method and method.reads_spike_times else ()
    return [doubt for doubt in session.doubts if not any(each in doubt for each in unused)]


class _Gatherer:
    def __init__(self, stored: StoredSweep, with_pages: bool) -> None:
        self._plan, self._folder, self._with_pages = stored.plan, stored.folder, with_pages
        self._record = StudyRecord.from_json(stored.plan.study or {})
        self._journal = Journal(stored.folder)
        self._outcomes = {each["id"]: each for each in self._journal.outcomes(stored.plan)}
        readable = [each for each in self._record.sessions if each.facts]
        variables = dict.fromkeys(name for each in readable for name in each.variables.values())
        self._measures = [*MEASURES, *(FOLLOWING + name for name in variables)]
        self._example = self._plan.by_id[readable[0].trial]

    def study(self) -> Study:
        record, measured = self._record, {}
        with meter(sys.stdout) as progress:
            for done, session in enumerate(record.sessions):
                progress.show(done / len(record.sessions), f"writing {session.name}")
                measured[session.name] = self._measured(session)
        found = Study(self._folder, self._plan.name, record.by, record.unit, record.design)
        found.config, found.cautions = _config(self._example), list(cautions(record, self._plan))
        found.sessions, found.ensembles = self._tables(measured)
        compared = [each for each in record.sessions if measured[each.name].get("draws")]
        if record.design:
            values = {
                purpose: record.table(compared, [measured[each.name]["draws"][purpose] for each in compared])
                .reindex(columns=self._measures)
                .astype(float)
                for purpose in (EQUAL, *record.design.checks)
            }
            facts = record.table(compared).reindex(columns=["neurons", "firing_rate"]).astype(float)
            found.comparison = record.design.compare(values, facts, self._example.seed)
            found.exchanged = exchanged(facts) if found.comparison["p_value"].count() else ""
        said = found.sessions["warnings"].fillna("")
        if unsure := said.str.contains("Cannot tell whether there are ensembles").sum():
            found.cautions.append(
                f"In {counted(unsure, 'session')} the fit cannot tell whether there are ensembles, and "
                "counts none; sessions.csv says why."
            )
        found.conditions = list(map(record.condition, record.sessions))
        rows = [
            row
            for own in days.days_by_animal(record.sessions)
            for row in days.follow(own, self._fit, self._example.seed)
        ]
        counts = dict.fromkeys(("track", "ensemble", "size"), "Int64")
        found.days = pd.DataFrame(rows, columns=days.DAY_COLUMNS).astype(counts)
        return found

    def _tables(self, measured: dict[str, dict[str, Any]]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The columns of the user's table lead, and give way where they have the name of one of ours."""
        record, rows, labels, ensembles = self._record, [], [], []
        for session in record.sessions:
            own = measured[session.name]
            equal = {f"equal_{name}": value for name, value in own.get("draws", {}).get(EQUAL, {}).items()}
            said = [*_doubts(session, self._plan.by_id[session.trial]), *own.get("warnings", ())]
            status = {"status": own["status"], "error": own.get("error"), "warnings": " ".join(said) or None}
            rows.append(session.facts | own.get("whole", {}) | equal | status | {"page": own.get("page")})
            names = {"session": session.cells.get("session") or session.name, "animal": session.animal}
            labels.append(names | session.cells | names)
            ensembles.append(pd.DataFrame(own.get("ensembles", {})).assign(row=len(rows) - 1))
        columns = [
            "status",
            "neurons",
            "frames",
            "length",
            "firing_rate",
            *self._measures,
            "suspect_ensembles",
        ]
        columns += [f"equal_{name}" for name in self._measures if record.design]
        sessions = pd.DataFrame(rows, columns=[*columns, "page", "warnings", "error"])
        stacked = pd.concat([each for each in ensembles if len(each)] or ensembles, ignore_index=True)
        owners = stacked.pop("row")
        taken = {name: f"{name} (table)" for name in (*sessions, *stacked)}
        leading = pd.DataFrame(labels).rename(columns=taken)
        return leading.join(sessions), leading.iloc[owners].reset_index(drop=True).join(stacked)

    def _problem(self, trial_id: str) -> str | None:
        return self._outcomes.get(trial_id, {"error": "it has not run yet"}).get("error")

    def _fit(self, session: StudySession) -> tuple[Recording, Inference] | None:
        trial, store = self._plan.by_id[session.trial], self._journal.store
        return None if self._problem(trial.id) else (store.recording(trial), store.read_trial(trial.id)[1])

    def _measured(self, session: StudySession) -> dict[str, Any]:
        """Relating and drawing take as long as a fit, so the session's folder keeps what they gave."""
        if problem := self._problem(session.trial):
            return {"status": FAILED if session.trial in self._outcomes else "not run", "error": problem}
        problems = [*filter(None, (self._problem(each) for ids in session.draws.values() for each in ids))]
        draws = {} if problems else session.draws
        folder = self._folder / "sessions" / folder_name(session.name)
        inputs = session.trial, draws, session.variables, session.variables_hash, self._record.window
        key = digest(__version__, inputs, self._record.unit, self._with_pages)
        own: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            own = json.loads((folder / _MEASURED_FILE).read_bytes())
        if own.get("key") != key or (self._with_pages and not (folder / "report.html").is_file()):
            own = {"format": FORMAT_VERSION, "key": key} | self._measure(session, draws, folder)
            write_whole(folder / _MEASURED_FILE, json.dumps(own).encode())
        page = f"sessions/{folder.name}/report.html" if (folder / "report.html").is_file() else None
        error = f"left out of the comparison, as a subsample has no fit: {problems[0]}" if problems else None
        return own | {"status": FINISHED, "page": page, "error": error}

    def _measure(self, session: StudySession, draws: dict[str, list[str]], folder: Path) -> dict[str, Any]:
        plain = self._journal.store.read_recording(self._plan.by_id[session.trial].data.fingerprint)
        frame_length = session.facts["length"] / session.facts["frames"]
        result = self._result(session.trial, plain)
        relations = self._relations(session, result, is_whole=True)
        ensembles = ensemble_measures(result, frame_length)
        for name, rows in () if relations is None else relations.groupby("variable", sort=False):
            for column in ("p_value", "p_response", "effect_size"):
                ensembles[f"{column}_{session.variables.get(name, name)}"] = rows[column].to_numpy()
            ensembles[f"preferred_{session.variables.get(name, name)}"] = (
                rows["preferred"].map(level_text).to_numpy()
            )
        values = {session.trial: session_measures(result, frame_length, _following(session, relations))}
        for trial_id in {each for ids in draws.values() for each in ids} - {session.trial}:
            drawn = self._result(trial_id, plain)
            following = _following(session, self._relations(session, drawn, is_whole=False))
            values[trial_id] = session_measures(drawn, frame_length, following)
        if self._with_pages:
            _write_fit(result, relations, folder)
        return {
            "whole": values[session.trial],
            "draws": {
                name: pd.DataFrame([values[each] for each in ids]).mean().to_dict()
                for name, ids in draws.items()
            },
            "ensembles": {name: column.tolist() for name, column in ensembles.items()},
            "warnings": list(result.warnings),
        }

    def _result(self, trial_id: str, plain: Recording) -> Result:
        trial = self._plan.by_id[trial_id]
        meta, fitted = self._journal.store.read_trial(trial_id)
        result = Result(**vars(fitted), recording=trial.recording(plain), config=_config(trial))
        versions = {"ensweep": "ensweep", "NumPy": "numpy", "Numba": "numba"}
        result.versions = {name: meta["versions"][library] for name, library in versions.items()}
        if (method := shipped_methods().get(trial.sampler.choice)) and not trial.data.subsample:
            result.warnings = (*method.cautions(result.recording, fitted), *result.warnings)
        return result

    def _relations(self, session: StudySession, result: Result, *, is_whole: bool) -> Any:
        """None where there is nothing to relate. A short stretch may lack a variable that its session has."""
        if not (session.variables and result.ensembles_found):
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                return result.relate(session.relate, window=self._record.window, seed=self._example.seed)
        except Exception as error:
            result.warnings += (f"Its variables are left out ({cause_of(error)}).",) * is_whole
            return None


def _following(session: StudySession, relations: Any) -> dict[str, np.ndarray]:
    return {
        session.variables.get(name, name): np.where(each.is_answerable, each.p_value <= LEVEL, np.nan)
        for name, each in ({} if relations is None else relations.by_variable).items()
    }


def _config(trial: Trial) -> dict[str, Any]:
    return {key: value for key, value in trial.config().items() if key.partition(".")[0] != "data"}


def _write_fit(result: Result, relations: Any, folder: Path) -> None:
    result.save(folder / RESULT_FILE)
    try:
        result.report(folder / "report.html", relations)
    except EnsweepError:
        raise
    except Exception as error:
        # One page must not cost the user the study.
        (folder / "report.html").unlink(missing_ok=True)
        warnings.warn(
            f"The page of {folder.name} could not be made ({cause_of(error)}).", EnsweepWarning, stacklevel=2
        )
