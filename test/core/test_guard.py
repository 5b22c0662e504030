import numpy as np
import pytest

from support.loops import gains, loop, messages, tuned


def disturb(trial, load):
    """Add load(step) to the command from now on."""
    law, steps = trial.law, iter(range(10**7))
    trial.law = lambda measured, reference: law(measured, reference) + load(next(steps))


@pytest.mark.parametrize("name", ["lag", "lag and delay", "integrator"])
def test_oscillation_is_caught_and_relearned_without_any_set_point_step(name):
    controller, trial = tuned(name)
    before, trial.strength = gains(controller), 4.0
    trial.hold(0.0, 0.1)
    trial.practise([0.0] * 8)
    assert "oscillation" in messages(controller, "guard")[0]
    assert controller.phase == "tracking"
    assert trial.hold(0.0)[0].std() < 0.01
    assert 0.15 < gains(controller)[0] / before[0] < 0.45


def test_without_the_guard_the_same_loop_keeps_oscillating():
    _, trial = tuned("lag and delay", {"guard.enabled": False})
    trial.strength = 4.0
    trial.practise([0.0] * 8)
    assert trial.hold(0.0)[0].std() > 0.1


def test_reversed_wiring_is_caught_and_relearned():
    controller, trial = tuned("lag")
    trial.strength = -1.0
    trial.practise([0.5] * 8)
    assert "growing error" in messages(controller, "guard")[0]
    assert gains(controller)[0] < 0
    assert np.abs(trial.hold(0.5)[0]).max() < 0.02


def test_gains_that_turn_out_too_bold_give_way_to_the_last_good_ones():
    controller, trial = tuned("lag and delay", {"robustness.peak_sensitivity": 1.2})
    good = gains(controller)
    controller.set_parameters({"robustness.peak_sensitivity": 2.5, "learning.probe_amplitude": 0})
    trial.hold(0.0)
    trial.strength = 2.5
    trial.hold(0.0, 0.2)
    assert "returned to the last good gains" in messages(controller, "guard")[0]
    assert np.array_equal(gains(controller), good)


def test_waves_are_told_from_instability():
    controller, trial = tuned("lag")
    trial.hold(0.0)
    before = gains(controller)
    disturb(trial, lambda step: 0.15 * np.sin(step / 12))
    trial.practise([0.0] * 15)
    told = messages(controller, "guard")
    assert len(told) == 2
    assert "come from outside" in told[1]
    assert np.array_equal(gains(controller), before)


def test_gusts_and_square_wave_set_points_raise_no_alarm():
    controller, trial = tuned("lag")
    trial.practise([1, -1] * 6)
    gusts = np.convolve(np.random.default_rng(0).normal(0, 0.015, 6000), 0.97 ** np.arange(150))
    disturb(trial, lambda step: gusts[step])
    trial.practise([0.0] * 15)
    assert not messages(controller, "guard")


def test_rollback_returns_to_the_gains_before_the_last_change():
    controller, trial = loop("lag", {"actor.kp": 0.5, "actor.ki": 0.5})
    assert not controller.rollback()
    while not messages(controller, "gains"):
        trial.hold(0.0)
    assert controller.rollback()
    assert gains(controller) == pytest.approx([0.5, 0.5, 0])


def test_backed_off_gains_do_not_outlast_a_predictor_that_faults_them():
    controller, trial = loop("long delay")
    trial.strength = 1 / 3
    trial.practise()
    trial.strength = 1.0
    trial.practise([0.3, -0.3] * 4)
    assert messages(controller, "guard")
    assert controller.status[0].peak_sensitivity < 1.8
