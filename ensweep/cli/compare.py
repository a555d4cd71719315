"""`ensweep compare A B`: the ensembles of two fits, matched one to one."""

from ensweep.api.comparing import compare
from ensweep.cli.keys import FIT_HELP, MATCH_HELP, match_keys, read_command, split_keys
from ensweep.data.options import parse_value
from ensweep.support.checks import require_choice
from ensweep.support.console import say
from ensweep.support.errors import EnsweepError

ABOUT = "Match the ensembles of two fits one to one: of two days, two seeds or two methods."
KEYS_HELP = (
    "keys: out=FILE.csv also writes the pairs, and a row for each ensemble lost or gained; seed=0 decides "
    f"the shuffles. Neurons are matched by id; {MATCH_HELP}."
)


def main(argv: list[str]) -> int:
    a, b, *words = read_command(argv, "compare", ABOUT, KEYS_HELP, A=FIT_HELP, B="another")
    keys = split_keys(words)
    for key in keys:
        require_choice("The key", key, ("out", "seed", "match", "sessions"))
    if "out" in keys and not keys["out"].lower().endswith(".csv"):
        raise EnsweepError(f"out is {keys['out']!r}; name a file that ends in .csv.")
    pairs = compare(a, b, **match_keys(keys), seed=parse_value(keys.get("seed", "0")))
    say(f"A is {a}, and B is {b}.", *pairs.summary().splitlines())
    if "out" in keys:
        say(f"Wrote {pairs.save(keys['out'])}")
    return 0
