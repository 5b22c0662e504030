"""Behind a thruster's dead band and square law, and under quadratic drag, with no step to learn from."""

import numpy as np
import pytest

from benchmarks.paths import path
from benchmarks.plants import Plant
from support.bench import Bench
from support.loops import FROZEN, messages


def vehicle(mass, drag, weight, position):
    def dynamics(loops):
        thrust, speed, distance = np.zeros((3, loops))

        def advance(command):
            nonlocal thrust, speed, distance
            shaft = command - np.clip(command, -0.06, 0.06)
            thrust = thrust + (shaft * (32 + 80 * np.abs(shaft)) - thrust) / 3.5
            speed = speed + (thrust - weight - drag * speed * (1 + 5 * np.abs(speed))) / mass / 20
            distance = distance + speed / 20
            return distance if position else speed

        return advance

    return dynamics


DEPTH = Plant("", vehicle(32, 30, 2, position=True), 2, noise=0.002)
SURGE = Plant("", vehicle(20, 14, 0, position=False), 2, noise=0.004)


@pytest.mark.slow
def test_a_probe_on_a_moving_reference_keeps_the_second_pole():
    bench = Bench(DEPTH, seed=3)
    bench.run(0.0, 800)
    errors, _ = bench.run(0.5 * path(5000, 700, 3), 5000)
    assert np.abs(errors[-2000:]).mean() < 0.002


@pytest.mark.parametrize("plant", [SURGE, "lag"])
def test_the_first_approach_shows_the_plant_at_work_and_needs_no_further_probe(plant):
    bench = Bench(plant)
    bench.run(0.5, 1500)
    assert not any("closed loop" in each for each in messages(bench.controller, "commissioning"))
    bench.controller.set_parameters(FROZEN)
    assert bench.run(0.6, 600, act=lambda _, command: 2 * command)[1][-200:].std() < 0.05
