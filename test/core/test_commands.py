"""Limits, wind-up, hand-over and angles, for both laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mf_controller import Controller
from mf_controller.core.control.shape import Shape
from mf_controller.core.control.shaping import ErrorShaper
from support.loops import FROZEN, TOLD

KINDS = ["projection", "predictive"]
signals = st.floats(-1e40, 1e40)


def pid(kind, **more):
    return Controller({**TOLD, **FROZEN, "critic.kind": kind, "actor.kp": 2, "actor.ki": 1, **more})


@given(st.sampled_from(KINDS), st.lists(st.tuples(signals, signals, signals), min_size=1, max_size=40))
def test_any_signals_keep_the_command_within_its_limits_and_rate(kind, samples):
    controller, last = pid(kind, **{"learning.enabled": True, "command.rate_limit": 5, "guard.enabled": True}), 0.0
    for measured, reference, feedforward in samples * 3:
        (command,) = controller.step(measured, reference, feedforward=feedforward)
        assert -1 <= command <= 1
        assert abs(command - last) <= 0.1 + 1e-12
        last = command
    assert np.isfinite(controller.critic_weights).all()


@pytest.mark.parametrize("kind", KINDS)
def test_long_saturation_does_not_wind_up(kind):
    controller = pid(kind)
    assert [controller.step(0.0, 0.3)[0] for _ in range(2000)][-1] == 1
    assert controller.step(0.4, 0.3)[0] < 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_large_step_never_drives_the_wrong_way(kind):
    controller = pid(kind)
    commands = [controller.step(measured, 10.0)[0] for measured in np.linspace(0, 9.4, 50)]
    assert min(commands) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_feedforward_acts_inside_the_limits(kind):
    controller = pid(kind)
    assert [controller.step(0, 0, feedforward=value)[0] for value in (0.4, 7, 7, 0.1)] == pytest.approx(
        [0.4, 1, 1, 0.1]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_accumulates_while_paused_and_resuming_is_bumpless(kind):
    controller = pid(kind, **{"learning.enabled": True, "learning.probe_amplitude": 0, "command.safe": -0.2})
    controller.step(0.0, 0.1)
    controller.pause()
    weights = controller.critic_weights
    assert {controller.step(0.0, 5.0)[0] for _ in range(100)} == {-0.2}
    assert controller.phase == "paused"
    assert np.array_equal(controller.critic_weights, weights)
    controller.resume(0.6)
    commands = [controller.step(0.0, 0.1, feedforward=0.3)[0] for _ in range(60)]
    assert commands[0] == 0.6
    assert 0 < np.diff(commands).min() <= np.diff(commands).max() < 0.02


@pytest.mark.parametrize("kind", KINDS)
def test_an_angle_passes_half_a_turn_without_a_spike(kind):
    controller = pid(kind, **{"measurement.angular": True, "actor.kd": 0.01})
    angles = np.linspace(3.0, 3.3, 30)
    commands = [controller.step((a + np.pi) % (2 * np.pi) - np.pi, -3.1)[0] for a in angles]
    assert commands[0] > 0
    assert np.abs(np.diff(commands[2:])).max() < 0.03


def test_the_reference_model_softens_steps_but_not_trajectories():
    shaper = ErrorShaper(Shape(step_weight=0.4, model_time=9.0))
    assert [shaper.step(0.0, reference) for reference in (0.0, 1.0, 1.0)] == pytest.approx([0.0, 0.4, 0.46])
    assert [shaper.step(value, value) for value in np.arange(1, 3, 0.01)][-1] == pytest.approx(0, abs=1e-9)


def test_the_command_is_sent_before_step_returns():
    sent = []
    assert pid("predictive").step(0.0, 0.1, send=sent.append) == sent[0]
