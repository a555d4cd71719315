"""Run the paper's experiments, and judge its claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ensweep.api.sweeping import Session
from ensweep.report.paper.claims import CLAIMS, NOISE, SIZE_RATIOS
from ensweep.report.paper.reproduction import Reproduction, write_reproduction
from ensweep.support.errors import EnsweepError

# The user's recording goes first, so that a fault in it shows at once.
SWEEPS = ("real", "annealing", "baseline", "tau", "ablation", "noise", "imbalance", "scaling")
_EVERY_SWEEP = "*"

# Overrides of the files in sweeps/. Each preset keeps every setting that a claim is judged on.
PRESETS: dict[str, dict[str, tuple[str, ...]]] = {
    "quick": {
        _EVERY_SWEEP: ("seed=range(2)", "tracking.max_points=20"),
        "tau": ("sampler.tau=10,30,100", "sampler.steps=1000,1000,1500", "sampler.q_alpha0=0.1,0.8"),
        "ablation": ("sampler.q_alpha0=0.1",),
        "noise": ("data.lambda0=0.01,0.05", "data.lambda1=0.3,0.6"),
        "imbalance": ("data.imbalance=3,10",),
        "scaling": ("data.n_neurons=250,500", "data.n_frames=500,1000"),
    },
    # No claim reads λ1=0.2, where no sampler finds anything, and its trials are the dearest.
    "default": {_EVERY_SWEEP: ("tracking.max_points=50",), "noise": ("data.lambda1=0.3,0.45,0.6",)},
    "full": {
        _EVERY_SWEEP: ("seed=range(100)", "tracking.max_points=50"),
        "tau": (
            "sampler.tau=1,2,5,10,20,50,100,200,500,1000,2000,5000",
            "sampler.steps=1000,1000,1000,1000,1000,1000,1500,3000,7500,15000,30000,75000",
            "sampler.q_alpha0=0.025,0.05,0.1,0.2,0.4,0.8,1.6",
        ),
        "noise": ("data.lambda0=0.01,0.02,0.05,0.075,0.1,0.15", "data.lambda1=0.2,0.25,0.3,0.375,0.45,0.6"),
        "imbalance": ("data.imbalance=1,2,3,5,10,20,30,50,100",),
        "scaling": (
            "data.n_neurons=250,500,1000,2000,4000,8000",
            "data.n_frames=500,1000,2000,4000,8000",
            "seed=range(20)",
        ),
    },
}

_RUN_KEYS = ("out", "ray", "tracking", "retries", "time_limit", "fail_fast", "checkpoint_seconds")
# These try the claims on more seeds, or under another reading of the paper, and the page says so.
_CHANGE_KEYS = (
    "seed",
    "sampler.destination",
    "sampler.newborns",
    "sampler.birth",
    "sampler.hyper_update",
    "sampler.activity_update",
)


@dataclass
class Request:
    """The arguments of `ensweep reproduce`, sorted by what they apply to."""

    preset: str = "default"
    only: Sequence[str] = ()
    recording: list[str] = field(default_factory=list)
    running: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> "Request":
        request = cls()
        for argument in arguments:
            key, equals, value = argument.partition("=")
            group = key.partition(".")[0]
            if not equals or key == "preset":
                request.preset = value if equals else key
            elif key == "only":
                request.only = [name.strip() for name in value.strip("[]").split(",")]
            elif group == "data":
                request.recording.append(argument)
            elif group in _RUN_KEYS:
                request.running.append(argument)
            elif key in _CHANGE_KEYS:
                request.changes.append(argument)
            else:
                raise EnsweepError(
                    f"reproduce has no key {key!r}; `ensweep reproduce --help` lists its keys."
                )
        request._check()
        return request

    def sweeps(self) -> list[str]:
        return [
            name for name in SWEEPS if name in (self.only or SWEEPS) and (name != "real" or self.recording)
        ]

    def overrides(self, sweep: str) -> list[str]:
        """One sweep's command line. The user's keys win over the preset's."""
        preset = PRESETS[self.preset]
        arguments = [
            f"sweep={sweep}",
            f"name=reproduce-{self.preset}-{sweep}",
            *preset[_EVERY_SWEEP],
            *preset.get(sweep, ()),
            *(self.recording if sweep == "real" else ()),
            *self.running,
            *self.changes,
        ]
        return _last_of_each_key(arguments)

    def sweeps_read_twice(self) -> list[str]:
        """Those to run under the pseudo-code's reading too; none where the user has chosen a reading."""
        if any(change.startswith("sampler.newborns=") for change in self.changes):
            return []
        return [name for name in self.sweeps() if any(claim.sweep == name for claim in CLAIMS)]

    def several_overrides(self, sweep: str) -> list[str]:
        """The sweep with several newborns: only the trials that this changes and that a claim reads."""
        lambda0, lambda1 = (",".join(map(str, rates)) for rates in zip(*NOISE, strict=True))
        judged = {
            "noise": [
                f"data.lambda0={lambda0}",
                f"data.lambda1={lambda1}",
                "zip=[data.lambda0,data.lambda1]",
            ],
            "imbalance": [f"data.imbalance={','.join(map(str, SIZE_RATIOS))}"],
        }
        own = [
            f"name=reproduce-{self.preset}-{sweep}-several",
            "sampler=annealed",
            "sampler.newborns=several",
        ]
        # The page borrows the six cases' figures. The other sweeps' reports would go unread.
        own += [] if sweep == "annealing" else ["report=false"]
        return _last_of_each_key([*self.overrides(sweep), *own, *judged.get(sweep, ())])

    def _check(self) -> None:
        if self.preset not in PRESETS:
            raise EnsweepError(
                f"{self.preset!r} is no preset; choose from {', '.join(PRESETS)}, and give a recording as "
                "data.path=FILE."
            )
        for name in self.only:
            if name not in SWEEPS:
                raise EnsweepError(
                    f"only names {name!r}, which is no sweep; choose from {', '.join(SWEEPS)}."
                )
        has_path = any(argument.startswith("data.path=") for argument in self.recording)
        if (self.recording or "real" in self.only) and not has_path:
            raise EnsweepError(
                "the real sweep needs a recording, and data.* keys apply to it alone; add data.path=FILE."
            )


def _last_of_each_key(arguments: Sequence[str]) -> list[str]:
    return list({argument.partition("=")[0]: argument for argument in arguments}.values())


def reproduce(arguments: Sequence[str] = (), announce: Callable[[str], None] = print) -> Reproduction:
    """Run what is missing of the paper's sweeps, and write <out>/reproduce-<preset>/claims.html."""
    request = Request.parse(arguments)
    names = request.sweeps()
    sweeps, several = {}, {}
    with Session() as session:
        for position, name in enumerate(names, 1):
            announce(f"Sweep {position} of {len(names)}: {name}")
            sweeps[name] = session.run(request.overrides(name))
            if name in request.sweeps_read_twice():
                announce(f"Sweep {position} of {len(names)}: {name}, under the pseudo-code's reading")
                several[name] = session.run(request.several_overrides(name))
    folder = sweeps[names[0]].folder.parent / f"reproduce-{request.preset}"
    return write_reproduction(folder, sweeps, request.preset, request.changes, several)
