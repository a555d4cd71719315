"""A study's page, with its figures beside it as PNG and PDF."""

import pandas as pd
from matplotlib.figure import Figure

from ensweep.analysis.session_measures import FOLLOWING
from ensweep.analysis.significance import WESTFALL_AND_YOUNG
from ensweep.analysis.study_design import CANNOT_TELL, CHECKS, DIFFERS
from ensweep.analysis.surrogates import MOST_ARRANGEMENTS
from ensweep.methods.registry import shipped_methods
from ensweep.report.study.answer import Study
from ensweep.report.study.figures import days_figure, dots_figure
from ensweep.report.style import FORMATS, fit_text, render_all
from ensweep.report.templating import fill
from ensweep.support.files import write_whole
from ensweep.support.text import counted, p_text, shown
from ensweep.sweeping.journal import FINISHED
from ensweep.version import __version__

_FOLLOWING = "An ensemble followed a variable if p ≤ 0.05 among surrogates, corrected over the ensembles."
_DAYS = (
    "Ensembles of consecutive days were paired one to one among the registered cells, if they overlapped "
    "beyond chance (p ≤ 0.05) or with a Jaccard index above ½."
)
_CHECKING = "The test was repeated {checks}. The largest p-value is reported, or 1 for opposed effects."


def write_page(study: Study) -> None:
    sessions, titles = study.sessions, _titles(study)
    index = pd.MultiIndex.from_arrays([sessions["animal"], study.conditions], names=["animal", "condition"])
    values, fitted = sessions.set_axis(index), sessions[sessions["status"] == FINISHED]
    figures = {"sessions": dots_figure(values, {name: fit_text(text, 40) for name, text in titles.items()})}
    if study.design and len(compared := values.dropna(subset="equal_ensembles_found")):
        panels = {
            f"equal_{row['measure']}": f"{fit_text(titles[row['measure']], 40)}\n{_verdict(row)}"
            for row in study.comparison.to_dict("records")
        }
        figures["comparison"] = dots_figure(
            compared, panels | {"firing_rate": f"{titles['firing_rate']}\nnot tested"}
        )
    if len(study.days):
        figures["days"] = days_figure(study.days)
    facts = {
        f"of {counted(len(sessions), 'session')} fitted": len(fitted),
        "animals": fitted["animal"].nunique(),
        "ensembles": fitted["ensembles_found"].sum(),
        "suspect, and counted apart": fitted["suspect_ensembles"].sum(),
    }
    paragraph, references = _methods(study)
    page = fill(
        "study/page.html",
        study=study,
        lead=_lead(study, titles),
        facts={label: f"{count:,.0f}" for label, count in facts.items()},
        titles=titles,
        rows=sessions.astype(object).where(sessions.notna(), None).to_dict("records"),
        figures={name: _saved(study, name, figures.get(name)) for name in ("sessions", "comparison", "days")},
        paragraph=paragraph,
        references=references,
    )
    write_whole(study.folder / "report.html", page)


def _saved(study: Study, name: str, figure: Figure | None) -> bytes | None:
    rendered = {} if figure is None else render_all(figure)
    for ending in FORMATS:
        path = study.folder / "figures" / f"{name}.{ending}"
        if rendered:
            write_whole(path, rendered[ending])
        else:
            path.unlink(missing_ok=True)
    return rendered.get("png")


def _titles(study: Study) -> dict[str, str]:
    followed = [name for name in study.sessions.loc[:, "status":].columns if name.startswith(FOLLOWING)]
    return {
        "ensembles_found": "Number of ensembles",
        "size": "Neurons an ensemble",
        "share_of_neurons": "Share of neurons in an ensemble",
        "rate": f"Activations a {study.unit}",
        "duration": f"Duration ({study.unit}s)",
        "overlap": "Share of members in several",
        **{name: f"Share that follow {name.removeprefix(FOLLOWING)}" for name in followed},
        "firing_rate": f"Firing rate (a neuron and {study.unit})",
        "neurons": "Neurons recorded",
        "length": f"Length ({study.unit}s)",
    }


def _verdict(row: dict) -> str:
    p_value = f"p = {p_text(row['p_value'])}".replace("= <", "< ")
    return CANNOT_TELL if row["verdict"] == CANNOT_TELL else f"{p_value}: {row['verdict']}"


def _lead(study: Study, titles: dict[str, str]) -> str:
    if not study.design:
        return "No conditions were compared; by=COLUMN does that."
    verdicts = study.comparison.set_index("measure")["verdict"]
    if differing := [titles[str(name)].lower() for name in verdicts.index[verdicts.str.startswith(DIFFERS)]]:
        caveat = (
            " In traces, a difference in firing rate could be the cause: see below." * study.design.has_traces
        )
        return f"What differs by {study.by}: {'; '.join(differing)}.{caveat}"
    if (verdicts == CANNOT_TELL).all():
        return f"Cannot tell whether the ensembles differ by {study.by}."
    return f"No difference by {study.by} was shown, which does not prove that there is none."


def _methods(study: Study) -> tuple[str, list[str]]:
    config, fitted = dict(study.config), study.sessions[study.sessions["status"] == FINISHED]
    sampler = config.pop("sampler")
    settings = ", ".join(
        f"{key.removeprefix('sampler.')} = {shown(value)}"
        for key, value in config.items()
        if value is not None and key != "holdout"
    )
    sentences = [
        f"Neuronal ensembles were sought in each of {counted(len(fitted), 'session')} from "
        f"{counted(fitted['animal'].nunique(), 'animal')}, with the method {sampler} in ensweep "
        f"{__version__} ({settings}). Those flagged as likely artefacts entered no measure.",
        *[_FOLLOWING] * any(name.startswith(FOLLOWING) for name in _titles(study)),
        *[_DAYS] * bool(len(study.days)),
    ]
    method = shipped_methods().get(sampler)
    references = [method.citation] if method and method.citation else []
    if not (study.design and study.exchanged):
        return " ".join(sentences), references
    design = study.design
    checks = "; and ".join(CHECKS[check] for check in design.checks)
    sentences += [
        f"To compare conditions ({study.by}), up to {design.draws} {design.size(study.unit)} were fitted "
        f"for each of {study.sessions['equal_ensembles_found'].count()} sessions: random neurons, over one "
        "stretch of time from a random start. Measures were averaged over those, and then over each "
        "animal's sessions in a condition; a fit without ensembles gave only their number and their share "
        f"of the neurons. Conditions were exchanged {study.exchanged}, in every possible way or else in "
        f"{MOST_ARRANGEMENTS:,} random ones. The statistic was the F ratio, and the effect size the share of "
        "variance explained (η², within animals where they were paired). P-values were corrected over the "
        "measures by the step-down maximum statistic (Westfall and Young 1993).",
        *[_CHECKING.format(checks=checks)] * bool(checks),
        *["Firing rates were not equalised."] * design.has_traces,
    ]
    return " ".join(sentences), [*references, WESTFALL_AND_YOUNG]
