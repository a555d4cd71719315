"""A user's own method, in `fit` and on its way to a sweep's worker."""

import pickle
import re
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import ensweep
from ensweep.cli.main import main
from ensweep.methods.registry import find_method, offering
from ensweep.support.files import read_archive
from ensweep.sweeping.running.worker import Worker
from tests.sweeping.harness import job_of

RECORDING = ensweep.Recording.from_raster(np.eye(4, 9), [0, 0, 1, 1])
SMALL = ["data.n_neurons=12", "data.n_frames=50", "data.n_ensembles=2"]
MINE = """\
import helper

def find(recording, *, seed, groups: int = 2):
    from parts.deep import OFFSET
    return helper.deal(recording.n_neurons, groups + OFFSET)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("parts").mkdir()
    files = {
        "mine.py": MINE,
        "helper.py": "def deal(n, groups):\n    return [row % groups for row in range(n)]\n",
        "parts/__init__.py": "",
        "parts/deep.py": "from . import base\nOFFSET = base.ZERO\n",
        "parts/base.py": "ZERO = 0\ndef whole(recording):\n    return [range(recording.n_neurons)]\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)


def trials_of(*overrides, functions=()):
    with offering(functions):
        return job_of(*SMALL, *overrides).plan.trials


def computed(trial):
    return Worker(1).start(pickle.loads(pickle.dumps(trial)), None, None, np.inf)


def from_a_cell(text, name):
    """As a notebook defines it: in __main__, under a file name that is new each time."""
    names = {"__name__": "__main__"}
    exec(compile(text, name, "exec"), names)
    return names["find"]


def test_the_example_of_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "methods.md").read_text()
    Path("mine.py").write_text(re.search(r"```python\n(# mine.py.*?)```", page, re.DOTALL)[1])
    result = ensweep.fit(ensweep.simulate(60, 500, 3), "mine.py:find", groups=3)
    assert (result.best_match, result.ari, result.config["sampler.groups"]) == (1, 1, 3)


@pytest.mark.parametrize(
    "answer",
    [
        [7, 7, 7, -1],
        np.array([0.0, 0, 0, np.nan]),
        [2, 2, 2, None],
        [[2, 0, 1], []],
        {"a": {0, 1, 2}},
        np.array([[0, 1, 2]]),
        np.array([[1, 1, 1, 0]]),
        [np.array([True, True, True, False])],
    ],
)
def test_each_form_of_answer(answer):
    result = ensweep.fit(RECORDING, lambda recording: answer)
    assert [rows.tolist() for rows in result.members] == [[0, 1, 2]]
    assert result.background.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (None, "returned nothing"),
        ("0011", "type str"),
        ([0, 1], "2 labels for 4 neurons"),
        ([0.5, 0, 0, 0], "not whole numbers"),
        (list("aabb"), "not whole numbers"),
        ([[0, 4]], "the row 4, and the rows are 0 to 3"),
        ([[0, -1]], "the row -1"),
        ([[0, 0]], "a row twice"),
        ([[0, 1], 2], "a mix"),
        (np.zeros((2, 2, 2)), "nested"),
        (np.ones((4, 2), bool), "a mask of 2 for 4"),
        ({0: 1}, "a dict"),
        (iter([]), "yielded nothing"),
    ],
)
def test_a_malformed_answer_gets_one_line(answer, complaint):
    with pytest.raises(ensweep.EnsweepError, match=complaint):
        ensweep.fit(RECORDING, lambda recording: answer)


def test_a_generator_gives_curves_and_cannot_change_the_truth():
    def find(recording, *, seed):
        recording.labels[:] = 0
        yield []
        yield [[0, 1]]
        return [[0, 1], [2, 3]]

    result = ensweep.fit(RECORDING, find)
    assert result.trace["best_match"] == pytest.approx([0, 2 / 3, 1])
    assert (result.trace["n_ensembles"].tolist(), result.steps, result.ari) == ([0, 1, 2], 3, 1)


def test_keywords_are_typed_and_checked():
    given = {}

    def find(
        recording,
        size: int,
        *,
        level: "float | None" = None,
        rule: Literal["a", "b"] = "a",
        span=(1, 2),
        then=len,
    ):
        given.update(size=size, level=level, rule=rule, span=span, then=then)
        return []

    ensweep.fit(RECORDING, find, size=np.int64(3), level=2, span=[3, 4]).save("fit.npz")
    assert repr(given) == repr({"size": 3, "level": 2.0, "rule": "a", "span": (3, 4), "then": len})
    for keys, complaint in [
        ("", "sampler.size must be given"),
        ("sampler.size=1.5", "a whole number"),
        ("sampler.size=true", "a whole number"),
        ("sampler.size=1 sampler.level=high", "a number or null"),
        ("sampler.size=1 sampler.rule=a,c", "set it to a or b"),
        ("sampler.sise=1", "did you mean sampler.size"),
        ("sampler.size=1 prior=paper", "no prior in sampler=find"),
    ]:
        with pytest.raises(ensweep.EnsweepError, match=complaint):
            trials_of("sampler=find", *keys.split(), functions=[find])


def test_a_method_without_a_prior_does_not_multiply_over_its_keys():
    trials = trials_of("sampler=annealed,ica,mine.py:find", "prior=paper,diana", "sampler.groups=2,3")
    assert [(trial.sampler.choice, trial.value("prior")) for trial in trials] == [
        ("annealed", "paper"),
        ("annealed", "diana"),
        ("ica", None),
        *[("mine.py:find", None)] * 2,
    ]


@pytest.mark.parametrize("spec", ["mine.py:find", "mine:find"])
def test_an_edit_to_its_own_code_changes_its_id_and_the_code_travels(spec):
    (first,), (again,) = trials_of(f"sampler={spec}"), trials_of(f"sampler={spec}")
    Path("parts/base.py").write_text("ZERO = 1\n")
    (edited,) = trials_of(f"sampler={spec}")
    assert first.id == again.id != edited.id
    for path in Path().rglob("*.py"):
        path.unlink()
    assert [computed(trial).summary["scores"]["ensembles_found"] for trial in (first, edited)] == [2, 3]
    assert not {"mine", "helper", "parts", "parts.deep"} & set(sys.modules)


@pytest.mark.parametrize(
    "spec", ["parts.base:whole", "parts/base.py:whole", "random.py:whole", "my file é.py:whole"]
)
def test_where_a_function_may_lie(spec):
    for name in ("random.py", "my file é.py"):
        Path(name).write_text("import random\nrandom.seed\n" + Path("parts/base.py").read_text())
    assert read_archive(computed(*trials_of(f"sampler={spec}")).archive)[1]["labels"].tolist() == [0] * 12


def test_a_notebook_s_function_is_known_by_what_it_does():
    cell = """
import numpy as np
STEP, NAMES = np.array([2]), {"a", "b", "c"}
class Dealer:
    def deal(self, n):
        import helper
        return helper.deal(n, STEP[0]) if NAMES else Dealer().deal(n)
def find(recording):
    return Dealer().deal(recording.n_neurons)
"""
    cells = cell, "\n\n" + cell, cell.replace("[2]", "[3]"), cell.replace("n, STEP[0]", "n, 4")
    functions = [from_a_cell(text, f"<cell {index}>") for index, text in enumerate(cells)]
    trials = [trials_of("sampler=find", functions=[each])[0] for each in functions]
    assert trials[0].id == trials[1].id
    Path("helper.py").unlink()
    assert [computed(trial).summary["scores"]["ensembles_found"] for trial in trials] == [2, 2, 3, 4]
    assert len({trial.id for trial in trials}) == 3
    with pytest.raises(ensweep.EnsweepError, match="cannot be sent"):
        find_method(partial(lambda recording, lock: [], lock=threading.Lock())).portable()


def test_its_error_shows_its_own_traceback():
    (trial,) = trials_of("sampler=mine.py:find", "sampler.groups=0")
    failed = computed(trial)
    assert failed.cause == "ZeroDivisionError: integer modulo by zero (mine.py, line 5)"
    assert re.findall(r'(\w+\.py)", line', failed.traceback)[:2] == ["mine.py", "helper.py"]
    assert "row % groups" in failed.traceback
    ended = computed(*trials_of("sampler=lambda", functions=[lambda _: sys.exit(3)]))
    assert "called sys.exit(3) (test_user_functions.py" in ended.cause


@pytest.mark.parametrize(
    ("spec", "text", "complaint"),
    [
        ("absent.py:find", "", "absent.py, which does not exist"),
        ("absent.module:find", "", "not found"),
        ("mine.py", "", "names no function"),
        ("mine.py:fnid", MINE, "no function fnid; it has find"),
        ("mine.py:find", "def find(:", "SyntaxError.*line 1"),
        ("mine.py:find", "\nimport absent", r"No module named 'absent' \(mine.py, line 2\)"),
        ("mine.py:find", "def find(): pass", "first argument"),
    ],
)
def test_a_bad_name_or_file_is_refused_before_any_work(spec, text, complaint):
    Path("mine.py").write_text(text)
    with pytest.raises(ensweep.EnsweepError, match=complaint):
        trials_of(f"sampler={spec}")


def test_its_sweep_is_stored_and_opens_without_importing_it(capsys):
    Path("mine.py").write_text(MINE + "open('imports', 'a').write('x')\n")
    options = [*SMALL, "out=out", "name=own", "tracking.enabled=false", "report=false"]
    assert ensweep.sweep(options, sampler=lambda recording: recording.labels)["best_match"].tolist() == [1]
    (trial_id,) = ensweep.sweep([*options, "sampler=mine.py:find"])["trial_id"]
    Path("mine.py").write_text("open('imports', 'a').write('again')\n")
    assert ensweep.open_sweep("out/own").inference(trial_id).ensembles_found == 2
    assert main(["status", "out/own"]) == 0
    assert "1 finished" in capsys.readouterr().out
    assert Path("imports").read_text() == "x"
