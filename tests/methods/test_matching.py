import numpy as np
import pytest

from ensweep.methods.matching import best_match


def plain_best_match(first, second):
    def best(one, others):
        return max(len(one & other) / len(one | other) for other in others)

    first, second = [set(rows) for rows in first], [set(rows) for rows in second]
    return np.mean([best(one, second) for one in first] + [best(one, first) for one in second])


@pytest.mark.parametrize("seed", range(5))
def test_best_match_is_that_of_plain_sets(seed):
    rng = np.random.default_rng(seed)
    first, second = (
        [rng.choice(30, rng.integers(1, 12), replace=False) for _ in range(count)] for count in (4, 7)
    )
    assert best_match(first, second) == pytest.approx(plain_best_match(first, second))


def test_finding_none_is_right_only_where_there_is_none():
    some = [np.arange(3)]
    assert (best_match([], []), best_match(some, []), best_match([], some)) == (1, 0, 0)
