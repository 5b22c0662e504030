"""Friction so strong that only the largest probes break it, with the chatter of a skidding wheel."""

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller
from mf_controller.core.safety.response import ResponseWatch, Sign
from mf_controller.core.settings.resolved import Settings
from support.bench import Bench
from support.loops import FROZEN, TOLD, messages

SLUGGISH = {"actor.kp": 0.1, "actor.ki": 0.4}
TURNS = np.repeat([0.3, -0.2, 0.4, -0.3, 0.2, -0.4] * 3, 150)


def skidding(loops):
    drive, speed = np.zeros((2, loops))
    random, steps = np.random.default_rng(0), iter(range(10**9))

    def advance(command):
        nonlocal drive, speed
        drive = drive + 0.4 * (command - drive)
        speed = speed + 0.15 * (1.5 * drive - speed)
        speed = speed - np.clip(speed, -0.085, 0.085)
        return speed * (1 + 0.12 * np.sin(1.4 * next(steps) + 0.2 * random.standard_normal()))

    return advance


def turned(parameters):
    """The bench after a rest and some turns, and the mean error in the last third of those."""
    bench = Bench(Plant("", skidding, 1, noise=0.003), parameters)
    bench.run(0.0, 2400)
    bench.controller.take_events()
    errors, _ = bench.run(TURNS, len(TURNS))
    return bench, np.abs(errors[-len(TURNS) // 3 :]).mean()


@pytest.mark.parametrize("given", [SLUGGISH, {}], ids=["sluggish", "none"])
@pytest.mark.first(1)
def test_it_learns_to_turn(given):
    errors = []
    for seed in range(3):  # chatter that grows with the speed may end one trial, and so delay one run
        bench, error = turned({**given, "learning.seed": seed})
        errors.append(error)
        kinds = [event.kind for event in bench.controller.take_events() if "back as they were" not in event.message]
        assert "fault" not in kinds
        assert kinds.count("guard") <= 1
        # Until it moved, it might have been on a stop. And a swing calls for a probe.
        assert kinds.count("commissioning") <= bool(given) + kinds.count("guard")
    assert np.median(errors) < 0.6 * turned({**SLUGGISH, **FROZEN})[1]


@pytest.mark.slow
def test_real_swings_still_raise_the_alarm():
    bench, error = turned({**SLUGGISH, "learning.seed": 1})
    assert error < 0.1  # so a learned law flies
    bench.controller.take_events()
    errors, _ = bench.run(0.3, 1200, act=lambda step, command: 12 * command)
    assert "oscillation" in " ".join(messages(bench.controller, "guard")[:2])  # a trial may be ended first
    assert np.abs(errors[-200:]).mean() < 0.05


@pytest.mark.slow
def test_far_beyond_a_wide_band_it_does_about_as_well_as_without_one():
    errors = []
    for band in (0.0, 0.38):
        bench = Bench(Plant("", transfer([1], [25, 1], [4, 1]), 2, noise=0.001))
        for level in (0.0,) * 10 + (0.25, 0.3, 0.2, 0.28) * 3:
            error, _ = bench.run(level, 250, act=lambda step, u, band=band: u - np.clip(u, -band, band))
        errors.append(np.abs(error).mean())
    assert errors[1] < 1.4 * errors[0]


@pytest.mark.slow
def test_after_a_restart_it_turns_without_an_alarm_or_a_probe():
    bench = Bench(Plant("", skidding, 1, noise=0.003))
    bench.controller.restore_state(turned({})[0].controller.export_state())
    bench.run(TURNS, len(TURNS))
    assert not [event for event in bench.controller.take_events() if event.kind in ("guard", "fault", "commissioning")]


@pytest.mark.parametrize("seed", [5, 7, 8])
@pytest.mark.first(1)
def test_a_band_nearly_as_wide_as_the_largest_probe_is_told_from_a_weak_plant(seed):
    bench = Bench(Plant("", transfer([1], [25, 1], [4, 1]), 2, noise=0.001), seed=seed)
    errors, _ = bench.run(np.repeat([0.0, 0.25], [2500, 3000]), 5500, act=lambda step, u: u - np.clip(u, -0.43, 0.43))
    assert bench.controller.status[0].plant["dead_band"] == pytest.approx(0.43, abs=0.02)
    assert np.abs(errors[-100:]).max() < 0.01


@pytest.mark.parametrize(("play", "silent"), [(0.0, True), (0.3, False)])
def test_a_reading_that_friction_holds_still_is_no_stuck_sensor(play, silent):
    watch, lag = ResponseWatch(), Bench.taught("lag").controller._regulator.loops[0].learner.known.linearisation
    watch.follow(lag, 10, Settings(Controller(TOLD).parameters, (1, 1)).limits[0], play)
    for step in range(500):
        watch.watch(1 + step % 7 * 1e-3, 0.0, 0.0, 0, True)
    signs = {watch.watch(1.0, 0.0, command, 0, True) for command in np.linspace(0, 0.28, 400)}
    assert (Sign.SILENT in signs) == silent
