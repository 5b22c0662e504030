"""Only a free robot is probed, every law is on trial, and there is a way back."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller, ParameterError
from mf_controller.core.lesson import study as lessons
from mf_controller.core.procedure import learner
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, messages

MASS = Plant("", transfer([0.004], [1, 0.02], [1, 0], [3, 1]), 1, noise=0.001)
WORKING = {"actor.kp": 1.0, "actor.ki": 0.3, "actor.kd": 0.35}
STEPS = np.repeat([0.3, 0.6] * 5, 350)


def on_the_ground(loops):
    """A mass whose weight takes 35 % of the actuator."""
    height, speed = np.zeros((2, loops))

    def advance(command):
        nonlocal height, speed
        speed = 0.97 * speed + 0.004 * (command - 0.35)
        height = np.maximum(height + speed, 0)
        speed = speed * (height > 0)
        return height

    return advance


@pytest.mark.parametrize("initial", [0.0, 0.3], ids=["heavily", "lightly"])
def test_a_robot_on_its_stop_teaches_nothing_until_it_has_left(initial):
    flights = []
    for learning in (False, True):
        given = {**WORKING, "command.initial": initial, "learning.enabled": learning}
        bench = Bench(Plant("", on_the_ground, 2, noise=0.001), given)
        assert np.abs(bench.run(0.0, 2000)[0]).max() < 0.1
        assert gains(bench.controller) == pytest.approx(list(WORKING.values()))
        flights.append(bench.run(STEPS, len(STEPS))[0])
    frozen, learned = flights
    assert (STEPS - learned).max() < 1.1 * (STEPS - frozen).max()
    assert np.abs(learned[-700:]).mean() < np.abs(frozen[-700:]).mean()


def test_a_heater_that_is_held_off_stays_off_and_learns_once_it_is_used():
    given = {"command.min": 0, "actor.kp": 2, "actor.ki": 1}
    bench = Bench(Plant("", transfer([1], [120, 1], [15, 1]), 3, noise=0.001), given)
    assert not bench.run(-0.1, 3000)[1].any()
    bench.run(0.4, 3000)
    assert messages(bench.controller, "gains")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.first(1)
def test_a_vibrating_sensor_is_no_oscillation_of_the_loop(seed):
    worst = []
    for learning in (False, True):
        bench = Bench(MASS, {**WORKING, "learning.enabled": learning, "learning.seed": seed}, seed=seed)
        errors, _ = bench.run(STEPS, len(STEPS), sense=lambda step, y: y + 0.012 * np.sin(step + np.sin(step / 200)))
        worst.append(np.abs(STEPS - errors - 0.45)[350:].max())
    assert worst[1] < 1.2 * worst[0]
    assert not any("lowered" in each for each in messages(bench.controller, "guard"))


@pytest.mark.parametrize("seed", [2, 10, 14, 15])
@pytest.mark.first(1)
def test_the_first_twin_does_not_take_the_answer_to_a_vibration_for_its_cause(seed):
    given = {"actor.kp": 1, "actor.ki": 0.3, "actor.kd": 0.3, "learning.seed": seed}
    controller = Controller({"rate_hz": 50, "command.min": -1, "command.max": 1, **given})
    random = np.random.default_rng(seed)
    angle = rate = torque = 0.0
    for step in range(1200):
        time = step / 50
        shake = 0.02 * np.sin(2 * np.pi * (9 * time + 0.5 * np.sin(0.3 * time)))
        (command,) = controller.step(angle + shake + 0.002 * random.normal(), 0.5 * (step // 400 % 2))
        torque += (command - torque) / 4
        rate += (8 * torque - 0.8 * rate) / 50
        angle += rate / 50
        assert -0.25 < angle < 0.75


def test_a_ramp_limit_does_not_make_the_learned_law_slower_than_the_users():
    errors, steps = [], np.repeat([0.2, 0.7, 0.3, -0.4, 0.0] * 4, 250)
    for learning in (False, True):
        given = {"actor.kp": 0.8, "actor.ki": 4, "command.rate_limit": 0.5, "learning.enabled": learning}
        errors.append(np.abs(Bench(Plant("", transfer([1], [15, 1]), 1), given).run(steps, len(steps))[0][-2500:]))
    assert errors[1].mean() < 1.05 * errors[0].mean()


@pytest.mark.parametrize("harm", [{"kd": 0.0}, {"kp": 0.001, "kd": 0.01}, {"kp": 80.0, "kd": 200.0}], ids=str)
def test_a_harmful_proposal_gives_way_to_the_users_gains_whatever_their_size(harm, monkeypatch):
    def misled(brief):
        found = lessons.study(brief)
        return found and found._replace(law=brief.evidence.live._replace(**harm))

    monkeypatch.setattr(learner, "study", misled)
    bench = Bench(MASS, {**WORKING, "learning.room": 0.3})
    while not messages(bench.controller, "gains"):
        bench.run(0.0, 1)
    monkeypatch.undo()
    errors = []
    while not (said := messages(bench.controller, "guard")):
        errors += [*bench.run(0.2, 1)[0]]
    assert "returned to your gains" in said[0]
    assert gains(bench.controller) == pytest.approx(list(WORKING.values()))
    assert min(errors) > -0.3


def test_restarts_prove_nothing():
    given, state = {"actor.kp": 0.1, "actor.ki": 0.05}, None
    for _ in range(4):
        bench = Bench("lag", given)
        if state is not None:
            bench.controller.restore_state(json.loads(json.dumps(state)))
            bench.controller.retune()
        while not any("new gains" in each for each in messages(bench.controller, "gains")) and bench.steps < 1500:
            bench.run(0.0, 1)
        state = bench.controller.export_state()
        assert bench.controller.status[0].on_probation
        assert 0.1 < gains(bench.controller)[0] <= 0.4 + 1e-9


@pytest.mark.parametrize("paused_at", [40, 200, 900], ids=["early in the probe", "late in it", "tuned"])
def test_after_a_pause_it_starts_from_where_the_robot_now_is(paused_at):
    bench = Bench(replace(MASS, noise=0.002), {"learning.room": 0.2})
    bench.run(0.0, paused_at)
    bench.controller.pause()
    bench.run(0.0, 40, act=lambda step, _: 0.3)  # someone carries it off
    bench.run(0.0, 400)
    bench.controller.resume()
    assert np.abs(bench.run(bench.output, 1500)[0]).max() < 0.2
    assert bench.controller.phase != "commissioning"
    assert not messages(bench.controller, "guard")


def test_gains_of_zero_are_refused_and_change_nothing():
    controller = Controller({**TOLD, **WORKING})
    controller.step(0.0, 0.0)
    with pytest.raises(ParameterError, match="all zero"):
        controller.set_parameters(dict.fromkeys(WORKING, 0.0))
    assert gains(controller) == pytest.approx(list(WORKING.values()))


def test_a_notch_goes_with_the_gains_into_a_parameter_file():
    taught = Bench.taught("flexible drive", FROZEN).controller
    exported = taught.tuning_parameters
    assert exported["actor.additions"][0] > 0
    copy = Controller({**TOLD, **FROZEN, **exported})
    assert copy.tuning_parameters["actor.additions"] == pytest.approx(exported["actor.additions"])


def test_a_rollback_proves_nothing():
    bench = Bench("lag", {"actor.kp": 0.1, "actor.ki": 0.05})
    while not messages(bench.controller, "gains"):
        bench.run(0.0, 1)
    untried = gains(bench.controller)
    assert bench.controller.status[0].on_probation
    bench.controller.set_parameters({"actor.kp": 0.2})
    assert bench.controller.rollback()
    assert gains(bench.controller) == pytest.approx(untried)
    assert bench.controller.status[0].on_probation
