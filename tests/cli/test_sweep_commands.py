import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
import yaml

from ensweep.cli.main import main
from ensweep.version import __version__
from tests.sweeping.harness import ENSWEEP, SMALL


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_names_the_commands_groups_and_keys(capsys):
    assert main(["sampler=split_merge", "--help"]) == 0
    text = capsys.readouterr().out
    for part in ("ensweep fit FILE", "sampler: annealed, ica, ", "chains: 4", "max_points"):
        assert part in text


def test_cfg_job_prints_the_composed_config(capsys):
    assert main(["--cfg", "job", "sampler=sequential", "seed=7", "--resolve"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["data"]["seed"], config["prior"]["lambda1_alpha"]) == (7, 10)
    assert "tau" not in config["sampler"]
    assert main(["--cfg", "hydra", "--package", "hydra.sweeper"]) == 0
    assert "hydra_plugins.ensweep_sweeper" in capsys.readouterr().out


def test_list_and_version(capsys):
    assert main(["list"]) == main(["--version"]) == 0
    text = capsys.readouterr().out
    assert "The three samplers" in text
    assert f"ensweep {__version__}" in text


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("-m sampler.tau=1,-1", "sampler.tau is -1"),
        ("stauts", "did you mean ensweep status?"),
        ("--frobnicate", "unrecognized arguments"),
        ("--cfg job sampler.steps=x", "sampler.steps cannot be x"),
        ("status absent", "does not exist"),
        ("report . extra", "see ensweep report --help"),
        ("sync .", "holds no sweep"),
        ("sync . tracking.url=x", "no setting of sync"),
        ("ui", "does not exist"),
        ("out=/dev/null/x", "Cannot write"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(arguments, complaint, capsys, tmp_path):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert complaint in err
    assert not any(tmp_path.iterdir())


def test_a_single_trial_loads_no_ray_and_prints_plain_lines():
    script = f"""
import sys, ensweep
table = ensweep.sweep({[*SMALL, "tracking.enabled=false"]})
print(table["status"].tolist(), sorted({{"ray", "mlflow"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("['finished'] []\n")
    assert "\x1b" not in done.stdout
    assert done.stderr == ""


def test_a_terminal_gets_a_live_bar_with_the_time_left():
    ours, theirs = pty.openpty()
    arguments = [*ENSWEEP, *SMALL, "sampler.steps=300000", "tracking.enabled=false"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    screen = b""
    with subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):
            while b" left" not in screen and (chunk := os.read(ours, 4096)):
                screen += chunk
        process.terminate()
    os.close(ours)
    assert b"0/1 trials, 1 running, about " in screen
    assert b"\x1b[" in screen
