"""The paper's claims, and the criterion that each is held to.

The paper argues from pictures, so its words are given numbers here, once for all claims. Where it does not
say which τ it means, both of its values are tried. A bar is never moved to change a verdict.
"""

from ensweep.report.paper.verdicts import Bar, Check, Claim, Runs, amount, ari_gain, races_won, ratio, share

VISIBLE = Bar(low=0.8)  # ARI: the structure "can be observed"
ALMOST_CORRECT = Bar(low=0.9)  # ARI: "almost correct", "can be obtained"
ALMOST_PERFECT = Bar(low=0.95)  # ARI or F1: "almost perfectly", "very small" error
BETTER = Bar(low=0.02)  # a gain in ARI
NO_MATTER = Bar(-0.05, 0.05)  # a change in ARI
TRUE_COUNT = Bar(9, 11)
MUCH_FASTER = 3

_STARTS = (0.1, 0.8)
_TAUS = (10, 1000)
_PRIORS = ("paper", "diana")
_SCHEDULES: dict[str, dict[str, object]] = {
    "τ=10": {"sampler.schedule": "exponential", "sampler.tau": 10},
    "τ=1000": {"sampler.schedule": "exponential", "sampler.tau": 1000},
    "power law": {"sampler.schedule": "power_law"},
}
NOISE = ((0.05, 0.6), (0.01, 0.3), (0.05, 0.3))
SIZE_RATIOS = (3, 10)


def _case(schedule: str, q0: float) -> Runs:
    return Runs("annealing", _SCHEDULES[schedule] | {"sampler.q_alpha0": q0})


def _annealed(sweep: str, tau: int = 10, start: int | None = 5) -> Runs:
    return Runs(sweep, {"sampler": "annealed", "sampler.tau": tau, "sampler.initial_ensembles": start})


def _original(sweep: str, prior: str = "paper", start: int | None = None) -> Runs:
    return Runs(sweep, {"sampler": "sequential", "prior": prior, "sampler.initial_ensembles": start})


def _split_merge(sweep: str) -> Runs:
    return Runs(sweep, {"sampler": "split_merge"})


def _noisy(runs: Runs, lambda0: float, lambda1: float) -> Runs:
    return runs.having({"data.lambda0": lambda0, "data.lambda1": lambda1})


_SCHEDULE_CLAIMS = (
    Claim(
        "six_cases",
        "annealing",
        "All six cases end with the true structure visible.",
        f"Final ARI {VISIBLE} in each case.",
        tuple(
            Check(f"ARI, {schedule}, q0={q0}N", share(_case(schedule, q0), "ari"), VISIBLE)
            for schedule in _SCHEDULES
            for q0 in _STARTS
        ),
    ),
    Claim(
        "large_tau",
        "annealing",
        "A large τ beats a small one, and misplaces very few neurons.",
        f"At each q0, τ=1000 gains {BETTER} in ARI over τ=10 and reaches ARI {ALMOST_PERFECT}.",
        tuple(
            check
            for q0 in _STARTS
            for check in (
                Check(f"ARI gain, q0={q0}N", ari_gain(_case("τ=1000", q0), _case("τ=10", q0)), BETTER),
                Check(f"ARI, τ=1000, q0={q0}N", share(_case("τ=1000", q0), "ari"), ALMOST_PERFECT),
            )
        ),
    ),
    Claim(
        "peak",
        "annealing",
        "At τ=1000 the count climbs above 100 ensembles on the way.",
        "The highest count of the chain is ≥ 100, at each q0.",
        tuple(
            Check(f"Peak count, q0={q0}N", amount(_case("τ=1000", q0), "peak_ensembles"), Bar(low=100))
            for q0 in _STARTS
        ),
    ),
    Claim(
        "true_count",
        "annealing",
        "At τ=1000 the count then falls to the true 10.",
        f"The last count of the chain is {TRUE_COUNT}, at each q0.",
        tuple(
            Check(f"Last count, q0={q0}N", amount(_case("τ=1000", q0), "n_ensembles"), TRUE_COUNT)
            for q0 in _STARTS
        ),
    ),
    Claim(
        "q0",
        "annealing",
        "The starting weight q0 hardly matters.",
        f"Raising q0 from 0.1N to 0.8N changes the ARI by {NO_MATTER}, under each schedule.",
        tuple(
            Check(f"ARI change, {schedule}", ari_gain(_case(schedule, 0.8), _case(schedule, 0.1)), NO_MATTER)
            for schedule in _SCHEDULES
        ),
    ),
    Claim(
        "power_law",
        "annealing",
        "The power law does worse than exponential decay.",
        f"Each exponential schedule gains {BETTER} in ARI over the power law, at each q0.",
        tuple(
            Check(f"ARI gain of {name}, q0={q0}N", ari_gain(_case(name, q0), _case("power law", q0)), BETTER)
            for name in ("τ=10", "τ=1000")
            for q0 in _STARTS
        ),
    ),
    Claim(
        "activity",
        "annealing",
        "The ensembles' activity ω is recovered almost perfectly.",
        f"The F1 score of the inferred on-frames is {ALMOST_PERFECT}, at each τ with q0=0.1N.",
        tuple(
            Check(f"F1 of ω, {name}", share(_case(name, 0.1), "activity_f1"), ALMOST_PERFECT)
            for name in ("τ=10", "τ=1000")
        ),
    ),
)

_START_CLAIMS = (
    Claim(
        "large_start",
        "baseline",
        "The new algorithm also works from a large initial count.",
        f"From N/2 ensembles it reaches ARI {ALMOST_CORRECT}, at each τ.",
        tuple(
            Check(f"ARI, τ={tau}", share(_annealed("baseline", tau, None), "ari"), ALMOST_CORRECT)
            for tau in _TAUS
        ),
    ),
    Claim(
        "original_from_5",
        "baseline",
        "From 5 ensembles the original fails: its count does not grow, and true ensembles stay merged.",
        "After 1000 steps its count is ≤ 6 and its ARI ≤ 0.8, under each prior.",
        tuple(
            Check(
                f"{label}, {prior} prior", quantity(_original("baseline", prior, 5), column), Bar(high=most)
            )
            for prior in _PRIORS
            for label, quantity, column, most in (
                ("Last count", amount, "n_ensembles", 6),
                ("ARI", share, "ari", VISIBLE.low),
            )
        ),
    ),
    Claim(
        "original_from_half",
        "baseline",
        "From N/2 ensembles the original succeeds.",
        f"After 1000 steps its ARI is {ALMOST_CORRECT}, under each prior.",
        tuple(
            Check(f"ARI, {prior} prior", share(_original("baseline", prior), "ari"), ALMOST_CORRECT)
            for prior in _PRIORS
        ),
    ),
    Claim(
        "small_start",
        "baseline",
        "From 5 ensembles the new algorithm does better than the original.",
        f"Under the paper's prior it gains {BETTER} in ARI over the original, at each τ.",
        (
            *(
                Check(
                    f"ARI gain, τ={tau}",
                    ari_gain(_annealed("baseline", tau), _original("baseline", start=5)),
                    BETTER,
                )
                for tau in _TAUS
            ),
            Check(
                "ARI gain of split_merge", ari_gain(_split_merge("baseline"), _original("baseline", start=5))
            ),
        ),
    ),
)

_HARD_DATA_CLAIMS = (
    Claim(
        "noise",
        "noise",
        "Noisy data still gives an almost correct structure.",
        f"ARI {ALMOST_CORRECT} at each τ, with λ0 five times as high, λ1 half as high, and both.",
        (
            *(
                Check(
                    f"ARI, τ={tau}, λ0={rates[0]}, λ1={rates[1]}",
                    share(_noisy(_annealed("noise", tau), *rates), "ari"),
                    ALMOST_CORRECT,
                )
                for tau in _TAUS
                for rates in NOISE
            ),
            Check(
                "ARI of split_merge, λ0=0.05, λ1=0.3", share(_noisy(_split_merge("noise"), 0.05, 0.3), "ari")
            ),
        ),
    ),
    Claim(
        "imbalance",
        "imbalance",
        "Ensembles of unequal size are found too.",
        f"ARI {ALMOST_CORRECT} at each τ, when the largest is 3 and 10 times the smallest.",
        (
            *(
                Check(
                    f"ARI, τ={tau}, size ratio {sizes}",
                    share(_annealed("imbalance", tau).having({"data.imbalance": sizes}), "ari"),
                    ALMOST_CORRECT,
                )
                for tau in _TAUS
                for sizes in SIZE_RATIOS
            ),
            Check(
                "ARI of split_merge, size ratio 10",
                share(_split_merge("imbalance").having({"data.imbalance": 10}), "ari"),
            ),
        ),
    ),
)

_SPEED_UP = ratio(_original("scaling"), _annealed("scaling"), "sampling_seconds")
_SPEED_CLAIMS = (
    Claim(
        "faster_steps",
        "scaling",
        "For 1000 steps the new algorithm is much faster than the original from N/2 ensembles.",
        f"On equal kernels, under the paper's prior, over all sizes: faster, and by ≥ {MUCH_FASTER}×.",
        (
            Check("Speed-up: faster", _SPEED_UP, Bar(low=1)),
            Check("Speed-up: much faster", _SPEED_UP, Bar(low=MUCH_FASTER)),
            Check(
                "Speed-up over the original under its own prior",
                ratio(_original("scaling", "diana"), _annealed("scaling"), "sampling_seconds"),
            ),
        ),
    ),
    Claim(
        "faster_accuracy",
        "scaling",
        "It is much faster for equal accuracy too.",
        f"With the timed settings it reaches ARI 0.95 sooner, and {MUCH_FASTER}× sooner, on at least half "
        "of the data sets. Never getting there loses.",
        (
            *(
                Check(label, races_won(_annealed("scaling"), _original("scaling"), lead), Bar(low=0.5))
                for label, lead in (("Share sooner", 1), (f"Share {MUCH_FASTER}× sooner", MUCH_FASTER))
            ),
            Check(
                f"Share where split_merge is {MUCH_FASTER}× sooner",
                races_won(_split_merge("scaling"), _original("scaling"), MUCH_FASTER),
            ),
        ),
    ),
    Claim(
        "timed_runs_correct",
        "scaling",
        "In the timed runs both algorithms end almost correct.",
        f"Over all sizes, each has ARI {ALMOST_CORRECT} after 1000 steps.",
        (
            Check("ARI, new algorithm", share(_annealed("scaling"), "ari"), ALMOST_CORRECT),
            Check("ARI, original", share(_original("scaling"), "ari"), ALMOST_CORRECT),
            Check("ARI of split_merge", share(_split_merge("scaling"), "ari")),
        ),
    ),
)

_REAL_CLAIMS = (
    Claim(
        "real_few_large",
        "real",
        "On a real recording most neurons fall into about 20 large ensembles.",
        "Of the neurons that fire, the 20 largest groups hold ≥ 0.8 (the paper has 0.82) and the largest "
        "alone ≤ 0.5.",
        (
            Check("Share in the largest 20", share(_annealed("real"), "share_in_20"), Bar(low=0.8)),
            Check("Share in the largest", share(_annealed("real"), "share_in_1"), Bar(high=0.5)),
            Check("Last count", amount(_annealed("real"), "n_ensembles")),
            Check("Share in the largest 20 of split_merge", share(_split_merge("real"), "share_in_20")),
        ),
    ),
    Claim(
        "real_stable",
        "real",
        "That result is stable: it settles by step 200, and other starts give a similar count and structure.",
        "After step 200, ≤ 0.01 of the neurons move in a step; a seed's count is within a fifth of the "
        f"mean count; and seeds agree at ARI {VISIBLE}.",
        (
            Check("Share moved after step 200", share(_annealed("real"), "late_moves"), Bar(high=0.01)),
            Check(
                "Relative deviation of the count", amount(_annealed("real"), "count_deviation"), Bar(high=0.2)
            ),
            Check("ARI between seeds", share(_annealed("real"), "seed_agreement"), VISIBLE),
            Check("ARI between seeds of split_merge", share(_split_merge("real"), "seed_agreement")),
        ),
    ),
)

CLAIMS = _SCHEDULE_CLAIMS + _START_CLAIMS + _HARD_DATA_CLAIMS + _SPEED_CLAIMS + _REAL_CLAIMS
