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


@pytest.mark.parametrize("periods", [0, 1.5, None])
def test_periods_are_whole(periods):
    with pytest.raises(InputError, match="periods"):
        Controller(TOLD).step(0.0, 0.0, periods=periods)


def test_a_timer_that_is_only_late_has_missed_nothing():
    beat = Beat()
    assert [beat.passed(each) for each in (1.02, 1.7, 0.3, 0.98, 3.4, 0.6, -50, 1)] == [1, 1, 1, 1, 3, 1, 1, 1]
