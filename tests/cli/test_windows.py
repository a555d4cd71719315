"""What Windows and Macs do otherwise, acted out on this system."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ensweep
from ensweep.cli.main import main
from ensweep.support.text import command_line, folder_name, split_words
from tests.sweeping.harness import UNTRACKED, csv_rows

LIKE_WINDOWS = r"""
import mmap, os, signal, sys, warnings
# These choose their calls by the system's name, which stays.
import filelock, psutil

LACKING = {
    os: "fork forkpty killpg setsid getpgid getuid sched_getaffinity pread wait O_DIRECTORY",
    signal: "SIGHUP SIGKILL SIGALRM SIGCHLD SIGPIPE SIGUSR1 pthread_sigmask",
    mmap: "MADV_DONTNEED",
}
for module, names in LACKING.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pty", "ray"]))
warnings.filterwarnings("error", category=EncodingWarning, module="ensweep")

import ensweep
from ensweep.cli.main import main

print(ensweep.fit("C:\\λ (1)\\day.npz").summary())
print(ensweep.sweep([*sys.argv[1:], "seed=0,1", "name=λ"])["status"].tolist())
for words in (
    ["inspect", "C:\\λ (1)\\day.npz"],
    ["fit", "C:\\λ (1)\\day.npz", "sampler=C:\\λ (1)\\mine.py:find", "name=a"],
    ["relate", "ensweep-out/a", "C:\\a=b\\light.npz:λ"],
    ["project", "ensweep-out/a", "C:\\λ (1)\\day.npz"],
    ["compare", "ensweep-out/a", "ensweep-out/a"],
    [*sys.argv[1:], "seed=2,3"],
):
    assert main(words) == 0, words
"""
MINE = "def find(recording):\n    return [range(10)]\n"


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ensweep.simulate(30, 400, 3)


@pytest.fixture
def open_in_excel(monkeypatch):
    """Windows neither replaces nor deletes the files of these names."""
    names = set()

    def refusing(call):
        def refuse(*paths, **keywords):
            if Path(paths[-1]).name in names:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return call(*paths, **keywords)

        return refuse

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink))
    return names


def test_the_commands_need_nothing_of_posix_no_ray_and_no_utf8(recording):
    # Here each of these paths is one long file name.
    np.savez("C:\\λ (1)\\day.npz", raster=recording.raster)
    np.savez("C:\\a=b\\light.npz", λ=recording.activity[0])
    Path("C:\\λ (1)\\mine.py").write_text(MINE)
    # With a -W option, the command leaves the script's filter in force.
    python = [sys.executable, "-X", "warn_default_encoding", "-Wignore::DeprecationWarning"]
    done = subprocess.run(
        [*python, "-c", LIKE_WINDOWS, *UNTRACKED],
        capture_output=True,
        encoding="cp1252",
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 0, done.stderr
    for said in (
        "3 ensembles of 30 neurons",
        "['finished', 'finished']",
        "\\u03bb (events)",
        "1 pair matched",
    ):
        assert said in done.stdout
    assert done.stdout.count("one after another, as ensweep starts no Ray on Windows") == 2


def test_without_ray_a_sweep_says_so_and_stores_each_trial_before_the_next(monkeypatch, capsys):
    def find(recording, *, seed):
        return [
            range(2 + len(list(Path().glob("ensweep-out/trials/??/*.npz")))),
        ]

    monkeypatch.setitem(sys.modules, "ray", None)
    ensweep.sweep(["seed=range(3)", "name=s", "tracking.enabled=false", "report=false"], sampler=find)
    assert "The trials run one after another, as Ray is not installed" in capsys.readouterr().out
    stored = ensweep.open_sweep("ensweep-out/s")
    assert [len(stored.inference(each).members[0]) for each in stored.table["trial_id"]] == [2, 3, 4]


def test_a_table_that_is_open_in_excel_is_named_and_nothing_is_lost(recording, open_in_excel, capsys):
    np.save("day.npy", recording.raster)
    Path("mine.py").write_text(MINE)
    (folder := Path("ensweep-out", "a")).mkdir(parents=True)
    (folder / "overlaps.csv").write_text("old")
    open_in_excel.add("overlaps.csv")
    assert main(["fit", "day.npy", "sampler=mine.py:find", "name=a"]) == 2
    (complaint,) = capsys.readouterr().err.splitlines()
    assert "overlaps.csv is open in another program, such as Excel" in complaint
    assert "overlaps (new 1).csv" in complaint
    assert (folder / "overlaps.csv").read_text() == "old"
    assert len(csv_rows(folder / "overlaps (new 1).csv")) == 10
    assert (folder / "activity.csv").is_file() and (folder / "report.html").is_file()

    with pytest.raises(ensweep.EnsweepError, match=r"is open in another program.*overlaps \(new 2\).csv"):
        ensweep.load_result(folder).save(folder / "overlaps.csv")
    assert not list(folder.glob("*.part"))


def test_a_sweep_whose_table_is_open_in_excel_says_so_before_it_computes(open_in_excel):
    ensweep.sweep([*UNTRACKED, "name=s"])
    open_in_excel.add("results.csv")
    with pytest.raises(ensweep.EnsweepError, match=r"results.csv is open in another program.*close it"):
        ensweep.sweep([*UNTRACKED, "name=s", "seed=1"])
    assert len(list(Path().glob("ensweep-out/trials/??/*.npz"))) == 1


def test_names_and_advice_suit_the_system(monkeypatch):
    line = ("ensweep", r"out=C:\lab", "seed=range(3)", "my sweep")
    assert command_line(*line) == r"ensweep 'out=C:\lab' 'seed=range(3)' 'my sweep'"
    assert folder_name("con") == "con"
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        typed, folders = command_line(*line), list(map(folder_name, ("con", "NUL.txt", "com1", "control")))
    assert typed == r'ensweep out=C:\lab "seed=range(3)" "my sweep"'
    assert [name.partition("-")[:2] for name in folders] == [
        *(("con", "-"), ("NUL_txt", "-"), ("com1", "-"), ("control", ""))
    ]
    assert split_words(r'out=C:\lab\ "data.path=\\server\my #1"') == [
        "out=C:\\lab\\",
        r"data.path=\\server\my #1",
    ]
    assert split_words(r"name=my\ sweep") == ["name=my sweep"]
