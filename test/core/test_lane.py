"""A car in its lane: a free mass behind a slow servo, with little room."""

import numpy as np
import pytest

from mf_controller import Controller

RATE_HZ, WHEELBASE, SERVO_RATE, NOISE = 25, 2.6, 0.4, 0.01
LIMITS = {"rate_hz": RATE_HZ, "command.min": -0.5, "command.max": 0.5}
GIVEN = LIMITS | {"actor.kp": 0.004, "actor.ki": 0.0005, "actor.kd": 0.006}


def largest_error(speeds, references, seed, given=GIVEN):
    controller, random = Controller({**given, "learning.seed": seed}), np.random.default_rng(seed)
    angle = drift = offset = largest = 0.0
    for speed, reference in zip(speeds, references, strict=True):
        (command,) = controller.step(offset + NOISE * random.standard_normal(), reference)
        angle += np.clip(10 * (command - angle), -SERVO_RATE, SERVO_RATE) / RATE_HZ
        drift += speed**2 / WHEELBASE * angle / RATE_HZ
        offset += drift / RATE_HZ
        largest = max(largest, abs(offset - reference))
    return largest


@pytest.mark.parametrize("seed", [4014, 4037, 5002])
@pytest.mark.first(1)
def test_gains_do_not_climb_on_a_stale_model_while_it_speeds_up_untold(seed):
    seconds = np.arange(80 * RATE_HZ) / RATE_HZ
    weave = 0.5 * np.sin(0.5 * np.maximum(seconds - 40, 0))
    assert largest_error(np.clip(seconds - 32, 8, 30), weave, seed) < 1.0


@pytest.mark.parametrize("seed", [4036, 4057, 4083])
@pytest.mark.first(1)
def test_a_probe_does_not_take_its_own_answer_for_waves(seed):
    assert largest_error(np.full(1500, 20.0), np.zeros(1500), seed) < 0.75


@pytest.mark.parametrize("seed", [31, 32, 48, 171, 193])
@pytest.mark.first(1)
def test_from_no_gains_it_is_held_once_the_servo_has_let_a_probe_set_it_adrift(seed):
    assert largest_error(np.full(450, 20.0), np.zeros(450), seed, LIMITS | {"learning.room": 1.0}) < 1.0
