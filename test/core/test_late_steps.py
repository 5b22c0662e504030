"""A busy computer: steps come late, and the plant goes on meanwhile under the last command."""

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller, InputError
from mf_controller.nodes.timing import Beat
from support.loops import FROZEN, TOLD, messages

MASS = Plant("", transfer([0.002], [1, 0.02, 0], [1.5, 1]), 1, noise=0.0005)
PID = {"actor.kp": 3.0, "actor.ki": 3.0, "actor.kd": 1.3}


def run(controller, gaps, told=True, axes=1):
    advance, output, random, errors = MASS.start(axes), np.zeros(axes), np.random.default_rng(0), []
    for before, gap in zip([1, *gaps], gaps, strict=False):
        reference = np.full(axes, 0.2 * np.sin(len(errors) / 60))
        command = controller.step(random.normal(output, MASS.noise), reference, periods=before if told else 1)
        for _ in range(gap):
            errors.append(np.abs(reference - output).max())
            output = advance(command)
    return np.array(errors)


def test_a_late_step_counts_as_the_time_that_it_took():
    steady, late = (Controller({**TOLD, **FROZEN, **PID}) for _ in range(2))
    for step in range(61):
        expected = steady.step(-0.001 * step, 0.0)
        if step % 4 == 0:
            assert late.step(-0.001 * step, 0.0, periods=4) == pytest.approx(expected)


def test_a_loop_at_a_quarter_of_its_rate_stays_calm_only_when_told():
    told, untold = (run(Controller({**TOLD, **FROZEN, **PID}), [4] * 500, each)[-500:].max() for each in (True, False))
    assert told < 0.05 < untold


@pytest.mark.parametrize("axes", [1, 2])
@pytest.mark.first(1)
def test_it_learns_the_true_plant_from_irregular_steps(axes):
    controller = Controller({**TOLD, **PID, "command.size": axes})
    errors = run(controller, np.random.default_rng(1).choice([1, 1, 1, 2, 2, 3], 2500).tolist(), axes=axes)
    assert controller.status[0].plant["inertia"] == pytest.approx(1 / 0.002 / 50**2, rel=0.15)
    assert (errors[-500:].max() < 0.02, messages(controller, "guard")) == (True, [])


def test_the_integral_counts_only_so_much_of_a_long_stall():
    moves = []
    for periods in (25, 200):
        controller = Controller({**TOLD, **FROZEN, "actor.kp": 0.1, "actor.ki": 1.0})
        before = [controller.step(0.0, 0.1) for _ in range(100)][-1]
        moves.append((controller.step(0.0, 0.1, periods=periods) - before)[0])
    assert moves == pytest.approx([25 * 0.1 / 50] * 2)


@pytest.mark.parametrize("axes", [1, 2])
@pytest.mark.parametrize("stall", [12, 70])
def test_what_a_stall_adds_to_a_pulse_is_taken_back(axes, stall):
    """Or a mass would coast on. This robot never moves, so that nothing but the probe is in its commands."""
    controller, random = Controller({**TOLD, "command.size": axes}), np.random.default_rng(0)
    total, periods, pulses, balanced = np.zeros(axes), 1, 0, False
    for _ in range(200):
        command = controller.step(random.normal(np.zeros(axes), 0.001), np.zeros(axes), periods=periods)
        pulses += command.any()
        periods = stall if pulses == 10 and command.any() else 1
        total += periods * command
        balanced = balanced or (pulses > 10 and not command.any() and np.abs(total).max() < 1e-9)
    assert balanced


def test_a_probe_ends_though_every_step_comes_late():
    controller = Controller({**TOLD, "learning.room": 0.3})
    run(controller, [1, 3] * 400)
    assert controller.phase != "commissioning" and controller.status[0].kp > 0


def test_it_learns_the_true_plant_across_long_stalls():
    controller = Controller({**TOLD, **PID, "learning.room": 0.3})
    run(controller, ([1] * 150 + [70]) * 5)
    assert controller.status[0].plant["inertia"] == pytest.approx(1 / 0.002 / 50**2, rel=0.15)


@pytest.mark.parametrize("between", [150, 170])
def test_a_stall_is_not_taken_for_a_wrong_sign(between):
    controller = Controller({**TOLD, "learning.room": 0.3})
    errors = run(controller, ([1] * between + [70]) * 3 + [1] * 300)
    assert not [each for each in messages(controller, "guard") if "commissioning again" in each]
    assert errors[-50:].max() < 0.15


@pytest.mark.parametrize("periods", [0, 1.5, None])
def test_periods_are_whole(periods):
    with pytest.raises(InputError, match="periods"):
        Controller(TOLD).step(0.0, 0.0, periods=periods)


def test_a_timer_that_is_only_late_has_missed_nothing():
    beat = Beat()
    assert [beat.passed(each) for each in (1.02, 1.7, 0.3, 0.98, 3.4, 0.6, -50, 1)] == [1, 1, 1, 1, 3, 1, 1, 1]
