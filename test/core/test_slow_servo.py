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
    return [each for each in messages(bench.controller, "gains") if "no faster than" in each]


def taught(seed=0):
    bench = Bench(MASS, seed=seed)
    drive(bench, (0.0,) * 3 + LANES)
    return bench


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_nobody_told_of_is_found_and_steps_keep_within_it(seed):
    bench = taught(seed)
    assert len(found(bench)) == 1
    assert MOVE / 2 <= bench.controller.export_state()["learned"]["axes"][0]["largest_move"] <= 2.5 * MOVE
    errors, commands = drive(bench, (1.5, -1.5))
    assert np.abs(np.diff(commands)).max() < 2 * MOVE
    assert errors[300:].max() < 0.6
    assert not messages(bench.controller, "guard")


@pytest.mark.parametrize("first_steps", [(), LANES], ids=["before any step", "later"])
def test_a_quick_actuator_that_weakens_is_not_taken_for_a_slow_one(first_steps):
    bench = Bench(MASS)
    drive(bench, (0.0,) * 3 + first_steps, move=np.inf)
    drive(bench, LANES, move=np.inf, strength=0.4)
    assert not found(bench)


def test_the_limit_is_saved_and_a_retune_forgets_it():
    state = json.loads(json.dumps(taught().controller.export_state()))
    bench = Bench(MASS, FROZEN)
    bench.controller.restore_state(state)
    assert np.abs(np.diff(drive(bench, (0.0, 1.5))[1])).max() < 2 * MOVE
    bench.controller.set_parameters({"learning.enabled": True})
    bench.controller.retune()
    assert "largest_move" not in bench.controller.export_state()["learned"]["axes"][0]
    state["learned"]["axes"][0]["largest_move"] = 0
    with pytest.raises(StateError, match="largest_move"):
        bench.controller.restore_state(state)


def test_a_step_leaves_room_below_a_limit_that_was_told():
    bench = Bench(MASS, {"command.rate_limit": MOVE * TOLD["rate_hz"]})
    drive(bench, (0.0,) * 3 + LANES)
    errors, commands = drive(bench, (1.5, -1.5))
    assert np.mean(np.abs(np.diff(commands[300:330])) > 0.99 * MOVE) < 0.1
    assert errors[300:].max() < 0.6


def test_ahead_of_a_lag_no_limit_is_assumed():
    bench = Bench("lag")
    drive(bench, (0.0,) * 3 + LANES)
    assert not found(bench)
    assert np.abs(drive(bench, (0.5,))[0][-50:]).max() < 0.02
