from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller.core.safety.guard import Guard
from support.loops import TOLD, gains, loop, messages, tuned


def disturb(trial, load):
    """Add load(step) to the command from now on."""
    law, steps = trial.law, iter(range(10**7))
    trial.law = lambda measured, reference: law(measured, reference) + load(next(steps))


@pytest.mark.parametrize("name", ["lag", "lag and delay", "integrator"])
@pytest.mark.first(1)
def test_oscillation_is_caught_and_relearned_without_any_set_point_step(name):
    controller, trial = tuned(name)
    before, trial.strength = gains(controller), 4.0
    trial.hold(0.0, 0.1)
    trial.practise([0.0] * 8)
    assert any("oscillation" in each for each in messages(controller, "guard"))
    assert controller.phase == "tracking"
    assert trial.hold(0.0)[0].std() < 0.01
    assert 0.15 < gains(controller)[0] / before[0] < 0.45


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_ringing_that_is_still_on_its_way_through_a_delay_does_not_prolong_the_probe(seed):
    controller, trial = loop(Plant("", transfer([1], [0.5, 1]), 50, hold=400), seed=seed)
    trial.practise()
    trial.strength, trial.plant, phases = 3.0, replace(trial.plant, hold=1), []
    while len(phases) < 2000 or set(phases[-100:]) != {"tracking"}:
        trial.hold(0.0, 0.1)
        phases.append(controller.phase)
        assert len(phases) - phases.count("tracking") < 1000
    assert abs(trial.hold(0.0, 0.1)[0][0, 0]) < 0.01


def test_first_gains_that_overshoot_a_stronger_plant_are_relearned_with_the_loop_closed():
    controller, trial = loop(Plant("", transfer([1], [4.5, 1], [4.5, 1]), 41, hold=400, noise=0.001))
    trial.strength = 1 / 3
    trial.practise([0.0, 0.8, -0.6, 0.0])
    controller.take_events()
    trial.strength = 1.0
    trial.practise([-0.5, 0.5, 0.5, 0.5])
    assert not any("open loop" in each for each in messages(controller, "commissioning"))
    assert "resonance" not in controller.status[0].plant
    assert np.abs(trial.hold(0.5)[0]).max() < 0.01


@pytest.mark.slow
def test_without_the_guard_nothing_steps_in():
    controller, trial = tuned("lag and delay", {"guard.enabled": False})
    trial.strength = 4.0
    assert max(trial.hold(0.0, 0.1)[0].std() for _ in range(3)) > 0.1
    assert not messages(controller, "guard")


def test_reversed_wiring_is_caught_and_relearned():
    controller, trial = tuned("lag")
    trial.strength = -1.0
    trial.practise([0.5] * 8)
    assert "commissioning again" in messages(controller, "guard")[0]
    assert gains(controller)[0] < 0
    assert np.abs(trial.hold(0.5)[0]).max() < 0.02


def test_gains_that_turn_out_too_bold_give_way_to_the_last_good_ones():
    controller, trial = tuned("lag and delay", {"robustness.peak_sensitivity": 1.2})
    for level in (0.2, 0.0) * 4:
        if not controller.status[0].on_probation:
            break
        trial.hold(level)
    good = gains(controller)
    controller.set_parameters({"robustness.peak_sensitivity": 2.5, "learning.probe_amplitude": 0})
    trial.hold(0.0)
    trial.strength = 2.5
    trial.hold(0.0, 0.2)
    assert "returned to the last good gains" in messages(controller, "guard")[0]
    assert np.array_equal(gains(controller), good)


@pytest.mark.slow
def test_waves_are_told_from_instability_and_rejected():
    controller, trial = tuned("lag")
    trial.hold(0.0)
    disturb(trial, lambda step: 0.15 * np.sin(step / 12))
    before = trial.hold(0.0)[0].std()
    trial.practise([0.0] * 15)
    (told,) = messages(controller, "guard")
    assert "the gains stay" in told
    assert controller.status[0].plant["wave_period"] == pytest.approx(2 * np.pi * 12 / TOLD["rate_hz"], rel=0.1)
    assert trial.hold(0.0)[0].std() < before / 2


def test_noise_does_not_pass_for_an_oscillation_before_its_size_is_known():
    for noise in np.random.default_rng(0).normal(size=(2000, 30)):
        guard = Guard(20)
        assert not any(guard.watch(sample, 0.0, 0.02 * step, 0, 1) for step, sample in enumerate(noise))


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
