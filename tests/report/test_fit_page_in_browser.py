"""A fit's page in Chromium, under a real mouse. Pixels and tooltips say what a reader would see."""

import base64
import dataclasses
import io
import re

import numpy as np
import pytest
from matplotlib.image import imread

import ensweep
from ensweep.report.fit import timeline
from tests.api.given import result_with
from tests.report.browser import CHROMIUM, Browser

pytestmark = [
    pytest.mark.skipif(CHROMIUM is None, reason="Chromium is absent"),
    pytest.mark.filterwarnings("ignore::ensweep.EnsweepWarning"),
]
HOSTILE = "</script><img src=x onerror=alert(1)><!-- é"
# Four of twelve units fire together at these seconds.
TOGETHER = np.array([10.021, 33.321, 47.121])
# The canvas leaves these pixels around the neurons' rows, which are this high.
LEFT, RIGHT, BELOW, PITCH = 80, 16, 36, 14
SHIFT = 8


@pytest.fixture(scope="module")
def running_browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(running_browser):
    yield running_browser
    assert running_browser.complaints() == []


@pytest.fixture(scope="module")
def spikes():
    rng = np.random.default_rng(0)
    trains = [np.sort([*rng.uniform(0, 60, 300), *TOGETHER[: 3 * (row >= 8)]]) for row in range(12)]
    ids = np.array([f"u{row}" for row in range(11)] + [HOSTILE])
    recording = dataclasses.replace(
        ensweep.load(trains, start=0, stop=60), neuron_ids=ids, description=HOSTILE
    )
    on = np.isin(np.arange(1200), (TOGETHER * 20).astype(int))[None]
    found = result_with(recording, [range(8, 12)], activity=on, columns={"duration": [0.1]})
    return dataclasses.replace(found, sampler="robust")


@pytest.fixture(scope="module")
def page(spikes, tmp_path_factory):
    variables = {
        HOSTILE: np.where(np.arange(1200) // 100 % 2, HOSTILE, "dark"),
        "speed": np.arange(1200) / 10,
        "tone": TOGETHER,
    }
    return spikes.report(tmp_path_factory.mktemp("page") / "report.html", spikes.relate(variables))


class View:
    """Places are shares of the axis of time, from 0 to 1, and rows of the raster."""

    def __init__(self, browser, path, n_rows=12, **keys):
        browser.open(path, **keys)
        self.browser, self.n_rows = browser, n_rows

    def at(self, share, row=0):
        box = self.browser.box("canvas")
        x = box["left"] + LEFT + share * (box["width"] - LEFT - RIGHT)
        return x, box["bottom"] - BELOW - PITCH * (self.n_rows - row - 0.5)

    def tip(self, x, y):
        self.browser.mouse("Moved", x, y)
        return self.browser.value("document.getElementById('timeline-tip').innerText")

    def seconds(self, share):
        return float(re.search(r"([\d.]+) s ·", self.tip(*self.at(share)))[1])

    def wheel(self, share, pixels, **more):
        self.browser.mouse("Wheel", *self.at(share), deltaX=0, deltaY=pixels, **more)

    def ink(self):
        """Rows × pixels, from 0 to 1."""
        url = self.browser.value("document.querySelector('canvas').toDataURL()")
        opacity = imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))[:-BELOW, LEFT:-RIGHT, 3]
        return opacity[-PITCH * self.n_rows + PITCH // 2 :: PITCH]


def test_zooming_in_shows_an_ensemble_of_a_few_milliseconds_and_dragging_pans(browser, page):
    view, place = View(browser, page), TOGETHER[1] / 60
    assert view.seconds(0.5) == pytest.approx(30, abs=0.1)
    view.wheel(place, -1400)
    first, last = view.seconds(0.01), view.seconds(0.99)
    span = (last - first) / 0.98
    assert span == pytest.approx(60 / 2**7, rel=0.01)
    ink = view.ink()
    times = first + span * (np.flatnonzero((ink[:4] > 0.3).all(axis=0)) / ink.shape[1] - 0.01)
    assert len(times) and np.abs(times - TOGETHER[1]).max() < 0.005
    assert 0 < np.mean(ink[4:] > 0.3) < 0.05

    start, end = view.at(0.75), view.at(0.25)
    browser.mouse("Pressed", *start, button="left", clickCount=1)
    browser.mouse("Moved", *end, button="left")
    browser.mouse("Released", *end, button="left", clickCount=1)
    assert view.seconds(0.01) == pytest.approx(first + span / 2, abs=0.002)
    half = ink.shape[1] // 2
    assert np.corrcoef(view.ink()[:, :half].ravel(), ink[:, half:].ravel())[0, 1] > 0.99
    browser.click("[data-action=reset]")
    assert view.seconds(0.5) == pytest.approx(30, abs=0.1)


def test_hovering_names_neurons_and_values_and_users_text_stays_text(browser, page):
    view = View(browser, page, width=390)
    assert view.tip(*view.at(0.5, 3)).startswith(f"Neuron {HOSTILE} · ensemble 0\n")
    assert view.tip(*view.at(0.5, 11)).startswith("Neuron u7 · background\n")
    x, top = view.at(0.625)[0], browser.box("canvas")["top"]
    assert view.tip(x, top + 30).startswith(f"{HOSTILE}: {HOSTILE}\n")
    assert float(re.match(r"speed: (.*)", view.tip(x, top + 90))[1]) == pytest.approx(75, abs=1)
    view.wheel(0.5, -400, modifiers=SHIFT)
    assert view.tip(*view.at(0.5, 11)).startswith("Neuron u10 ")
    assert browser.value("[document.images.length, document.documentElement.scrollWidth <= 390]") == [1, True]


def test_a_card_leads_to_each_onset_where_the_variables_line_up(browser, page):
    view = View(browser, page)
    for selector, onset in zip(["[data-ensemble]", *["[data-action=nextOnset]"] * 2], TOGETHER, strict=True):
        browser.click(selector)
        assert view.seconds(0.5) == pytest.approx(onset, abs=0.025)
    x, top = view.at(0.6)[0], browser.box("canvas")["top"]
    assert view.tip(x, top + 140).startswith("tone: event")
    assert view.tip(view.at(0.4)[0], top + 140).startswith("tone\n")


def test_what_does_not_fit_is_pooled_and_the_members_come_first(browser, spikes, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MOST_EVENTS", 4 * 303 + 8 * 150)
    monkeypatch.setattr(timeline, "MOST_BINS", 60)
    view = View(browser, spikes.report(tmp_path / "report.html"))
    said = browser.value("document.querySelector('#time figcaption').innerText")
    assert (
        re.search(r"no ensemble are pooled in bins of 1 s from (29|30) s on", said) and "members" not in said
    )
    assert ["pooled" in view.tip(*view.at(*at)) for at in ((0.4, 5), (0.6, 5), (0.6, 0))] == [
        False,
        True,
        False,
    ]
    ink, counts = view.ink()[4:], spikes.recording.rates[:8].reshape(8, 60, 20).sum(axis=2)
    middles = ((np.arange(30, 60) + 0.5) * ink.shape[1] / 60).astype(int)
    assert np.corrcoef(ink[:, middles].ravel(), counts[:, 30:].ravel())[0, 1] > 0.98


@pytest.mark.parametrize("has_times", [True, False])
def test_trials_with_gaps_and_no_ensemble(browser, has_times, tmp_path):
    values = np.tile(np.arange(300) % 50 == 0, (6, 1)).astype(float)
    values[2, :100] = np.nan
    whole = ensweep.Recording.from_values(
        values, "binary", frame_times=np.arange(300) / 10 if has_times else None
    )
    trials = whole.take_frames(np.r_[0:100, 200:300])
    view = View(browser, result_with(trials, []).report(tmp_path / "report.html"), 6)
    assert view.tip(*view.at(0.3, 2)).startswith("Neuron 2 · background · not observed\n")
    assert re.search(
        r"\n25.0\d\d s · frame 150$" if has_times else r"\nframe 150$", view.tip(*view.at(0.7525))
    )
    ink = view.ink()
    assert np.unique(np.flatnonzero(ink[0] > 0.9) * 200 // ink.shape[1]).tolist() == [0, 50, 100, 150]


def test_without_scripts_the_page_reads_and_prints(browser, page):
    browser.open(page, scripts=False)
    parts = "[...document.querySelectorAll('img, canvas, button, .picture')]"
    shown = f"{parts}.filter((each) => each.checkVisibility())"
    assert browser.value(f"{shown}.map((each) => each.localName)") == ["img", "svg"]
    assert "Mean around 3 onsets" in browser.value("document.body.innerText")
    assert base64.b64decode(browser.call("Page.printToPDF")["data"]).count(b"/Subtype /Image") >= 2
