"""An actuator with a rate limit, told or not, in front of a free mass: a car in its lane."""

import json

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import StateError
from support.bench import Bench
from support.loops import FROZEN, TOLD, messages

MASS = Plant("", transfer([0.02], [1, 0, 0], [2, 1]), 1, noise=0.002)
MOVE = 0.03  # per step
LANES = (0.5, -0.5, 0.8, -0.3, 0.6, -0.8)


def drive(bench, levels, move=MOVE, strength=1.0):
    """The errors and the commands, by step."""
    angle = bench.applied / strength

    def servo(_, command):
        nonlocal angle
        angle += np.clip(command - angle, -move, move)
        return strength * angle

    return bench.run(np.repeat(levels, 300), 300 * len(levels), act=servo)


def found(bench):
    return bench.controller.status[0].plant.get("rate_limit")


def taught(seed=0):
    bench = Bench(MASS, seed=seed)
    drive(bench, (0.0,) * 3 + LANES)
    return bench


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.first(1)
def test_a_limit_that_nobody_told_of_is_found_and_large_steps_allow_for_it(seed):
    bench = taught(seed)
    assert found(bench) == pytest.approx(MOVE * TOLD["rate_hz"], rel=0.1)
    errors, _ = drive(bench, (1.5, -1.5))
    assert errors[300:].max() < 0.6
    assert not messages(bench.controller, "guard")


@pytest.mark.parametrize("first_steps", [(), LANES], ids=["before any step", "later"])
@pytest.mark.first(1)
def test_a_quick_actuator_that_weakens_is_not_taken_for_a_slow_one(first_steps):
    bench = Bench(MASS)
    drive(bench, (0.0,) * 3 + first_steps, move=np.inf)
    drive(bench, LANES, move=np.inf, strength=0.4)
    assert not found(bench)


def test_the_limit_is_saved_and_a_retune_forgets_it():
    state = json.loads(json.dumps(taught().controller.export_state()))
    bench = Bench(MASS, FROZEN)
    bench.controller.restore_state(state)
    assert found(bench)
    assert drive(bench, (0.0, 1.5, -1.5))[0][600:].max() < 0.6
    bench.controller.set_parameters({"learning.enabled": True})
    bench.controller.retune()
    assert not found(bench)
    state["learned"]["axes"][0]["law"]["largest_move"] = 0
    with pytest.raises(StateError, match="laws"):
        bench.controller.restore_state(state)


def test_a_large_step_allows_for_a_limit_that_was_told():
    bench = Bench(MASS, {"command.rate_limit": MOVE * TOLD["rate_hz"]})
    drive(bench, (0.0,) * 3 + LANES)
    errors, _ = drive(bench, (1.5, -1.5))
    assert errors[300:].max() < 0.6


@pytest.mark.slow
def test_ahead_of_a_lag_the_limit_does_no_harm():
    bench = Bench("lag")
    drive(bench, (0.0,) * 3 + LANES)
    assert np.abs(drive(bench, (0.5,))[0][-50:]).max() < 0.02
