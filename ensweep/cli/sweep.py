"""`ensweep key=value ...`: one trial or a sweep."""

from ensweep.cli.parser import Parser
from ensweep.cli.stopping import until_stopped

RESUME = "Stopped. Finished trials are kept: run the same command again to resume."

_NOT_OURS = {
    *("--config-path", "-cp", "--config-name", "-cn", "--info", "-i"),
    *("--hydra-help", "--shell-completion", "-sc", "--experimental-rerun"),
}

HELP = """\
ensweep finds neuronal ensembles, and compares the samplers that find them.

Commands (each has its own --help)
  ensweep fit FILE [key=value ...]   find the ensembles of one recording, with a report
  ensweep relate FIT VARIABLE ...    what each ensemble follows: stimuli, events, behaviour
  ensweep project FIT FILE           whether the ensembles come back in another recording
  ensweep compare FIT FIT            match the ensembles of two fits
  ensweep study TABLE by=COLUMN      fit many sessions, and compare their conditions
  ensweep inspect FILE               say what a file holds and how it would be read
  ensweep list                       list the sweeps that ship with ensweep
  ensweep status DIR                 show what is finished, failed and left
  ensweep report DIR                 rebuild a sweep's report.html
  ensweep sync DIR                   fill MLflow from the stored trials
  ensweep ui [OUT]                   serve MLflow's pages on this machine
  ensweep reproduce                  test the paper's claims

Sweeps, in Hydra's override grammar
  ensweep sampler.tau=100                                  one trial
  ensweep -m sampler.tau=10,100 'seed=range(5)'            a grid
  ensweep -m sampler=annealed,split_merge data=file data.path=raster.mat
  ensweep -m sampler.tau=10,1000 sampler.steps=2500,15000 'zip=[sampler.tau,sampler.steps]'
  ensweep -m sampler=ica,mine.py:find data=lifelike        your own function beside ours
  ensweep -m 'sampler.tau=tag(log,interval(1,3000))' 'seed=range(3)' search.trials=40
  ensweep sweep=demo                                       a sweep file, by name or by path

Flags
  -m, --multirun               optional: several values for a key always make a grid
  --dry-run                    list the trials and start nothing
  --cfg job|hydra|all          print the first trial's config; also --resolve, --package KEY
  --config-dir DIR             your own options of the groups below, and sweep files
  --version

Groups
{groups}

Config (for another group's keys: ensweep sampler=split_merge data=file --help)
{config}"""


def main(argv: list[str]) -> int:
    parser = Parser(prog="ensweep", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    for flags in (("--help", "-h"), ("--multirun", "-m"), ("--run", "-r"), ("--dry-run",), ("--resolve",)):
        parser.add_argument(*flags, action="store_true")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--package", "-p")
    parser.add_argument("--config-dir", "-cd")
    for flag in {each.partition("=")[0] for each in argv} & _NOT_OURS:
        parser.error(
            f"Hydra's {flag} does not apply: use --config-dir for your own options, and --cfg to see a config"
        )
    given = parser.parse_intermixed_args(argv)
    if given.config_dir is not None:
        given.overrides.insert(0, f"--config-dir={given.config_dir}")
    if given.help or given.cfg:
        from ensweep.sweeping.grid.app import config_text

        config = config_text(given.overrides, given.cfg or "job", given.package, given.resolve)
        print(_help(config) if given.help else config, end="")
        return 0
    if given.resolve or given.package:
        parser.error("--resolve and --package go with --cfg")
    return until_stopped(lambda: _sweep(given.overrides + ["dry_run=true"] * given.dry_run), RESUME)


def _help(config: str) -> str:
    from textwrap import indent

    from ensweep.sweeping.grid.schema import CHOICES

    groups = "\n".join(f"  {group}: {', '.join(choices)}" for group, choices in CHOICES.items())
    return HELP.format(groups=groups, config=indent(config, "  "))


def _sweep(overrides: list[str]) -> int:
    from ensweep.api.sweeping import Session

    with Session() as session:
        session.run(overrides, last=True)
    return 1 if session.unfinished else 0
