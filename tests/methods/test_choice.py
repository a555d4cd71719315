"""Which method `fit` runs, and what it says of their keys."""

import pytest

import ensweep
from ensweep.api import request
from ensweep.api.request import PRIOR_KEYS, SAMPLER_KEYS, FitRequest


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({"seed": 1}, "ica"),
        ({"shifts": 5}, "ica"),
        ({"chains": 2}, "split_merge"),
        ({"prior": "paper"}, "split_merge"),
        ({"p_alpha": 2}, "split_merge"),
    ],
)
def test_keys_that_the_default_lacks_choose_the_next_method(keys, chosen, monkeypatch):
    monkeypatch.setattr(request, "DEFAULT_SAMPLERS", ("ica", "split_merge"))
    assert FitRequest.of(**keys).settings.name == chosen


@pytest.mark.parametrize("keys", [{"prior": "paper"}, {"p_alpha": 2}])
def test_a_prior_is_refused_by_a_method_that_takes_none(keys):
    with pytest.raises(ensweep.EnsweepError, match="ica takes no prior"):
        FitRequest.of("ica", **keys)


def test_help_lists_every_key():
    for key in PRIOR_KEYS.union(*SAMPLER_KEYS.values()):
        assert f"{key}=" in ensweep.fit.__doc__
