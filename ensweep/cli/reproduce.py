"""ensweep reproduce: the paper's experiments, and a verdict on each of its claims."""

from ensweep.api.reproducing import SWEEPS, reproduce

USAGE = f"""usage: ensweep reproduce [quick | default | full] [key=value ...]

Runs the paper's experiments over many seeds, and writes a page that says which of its claims hold,
both as its equations are printed and as its pseudo-code reads (sampler.newborns=several).
Running it again computes only what is missing.

  preset=NAME          quick: a preview on two seeds; default: sized for two cores; full: for a cluster
  data.path=FILE       a recording for the claims on real data, with any other data.* key, or data=alm
  only=NAME,NAME       some of the sweeps: {", ".join(SWEEPS)}
  seed=range(20)       other seeds than the preset's
  sampler.newborns=one judge under just one of the two readings: one or several
  sampler.birth=NAME   change both readings; also sampler.destination, sampler.hyper_update and
                       sampler.activity_update
  out, ray.*, tracking.*, retries, time_limit, fail_fast, checkpoint_seconds    as in any sweep"""


def main(argv: list[str]) -> int:
    if {"-h", "--help"} & set(argv):
        print(USAGE)
        return 0
    # Those who expect options type --quick or --preset quick.
    arguments = [argument.removeprefix("--") for argument in argv if argument != "--preset"]
    reproduction = reproduce(arguments, lambda line: print(f"\n{line}", flush=True))
    print()
    readings = reproduction.readings
    if len(readings) > 1:
        print("".join(f"{reading.name:<16}" for reading in readings).rstrip())
    for findings in zip(*(reading.findings for reading in readings), strict=True):
        print("".join(f"{finding.verdict:<16}" for finding in findings) + findings[0].claim.statement)
    if reproduction.failed_trials:
        print(f"\nFailed trials: {reproduction.failed_trials}. Run the same command again to retry them.")
    print(f"\nVerdicts: {reproduction.page}")
    return 1 if reproduction.failed_trials else 0
