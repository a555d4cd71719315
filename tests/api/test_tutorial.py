import re
import shlex
from pathlib import Path

import pytest

from ensweep.cli.main import main
from tests.report.made_up import Page

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:.*binarised by default")
def test_the_tutorial_runs_and_finds_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {}
    for block in re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL):
        exec(block, made)
    pairs, tuned = made["pairs"], made["relations"].query("p_value <= 0.05")
    assert (len(pairs), pairs.lost, pairs["jaccard"].min() > 0.7) == (4, [], True)
    expected = {
        (found, "orientation", 60 * true)
        for found, true in zip(pairs["a"], pairs["b"], strict=True)
        if true < 3
    }
    assert set(tuned[["ensemble", "variable", "preferred"]].itertuples(index=False)) == expected
    responding = made["relations"].query("variable == 'reward' and p_response <= 0.05")
    assert set(responding["ensemble"]) == set(tuned["ensemble"])
    assert (made["later"].table["p_value"] < 0.05).all()
    assert (tmp_path / "tuning.png").read_bytes().startswith(b"\x89PNG")

    (command,) = re.findall(r"```sh\nensweep (.*)\n", TUTORIAL)
    assert main(shlex.split(command)) == 0
    (page,) = tmp_path.glob("ensweep-out/*/report.html")
    text = Page(page).text
    assert "Follows orientation = 120" in text and "binarised by default" not in text
    assert "shows the events that were fitted: the largest rises" in text
    assert page.with_name("map.png").is_file()
