"""The first seeds of every fuzzer. scripts/fuzz goes on from there, under the sanitizers."""

from random import Random

import pytest
from fuzz.campaign import TARGETS
from fuzz.kernel_targets import real_calls

SEEDS = {"fragments": 12, "reports": 8, "kernel_calls": 3000, "packets": 150}


@pytest.mark.parametrize("name", TARGETS)
def test_damage_is_refused_as_documented_or_does_no_harm(name):
    outcomes = set()
    for seed in range(SEEDS.get(name, 60)):
        try:
            outcomes.add(TARGETS[name](Random(seed)))
        except Exception as error:
            error.add_note(f"scripts/fuzz {name} --seed {seed} --minutes 0")
            raise
    assert True in outcomes, "nothing gets past the first checks"
    assert False in outcomes or name == "reports", "nothing is refused"


def test_every_kernel_has_a_call_to_start_from():
    assert [name for name, calls in real_calls().items() if not calls] == []
