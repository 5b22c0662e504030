"""The twin: its equations, what it finds in a robot, and in any units."""

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller
from mf_controller.core.lesson.recording import Recording
from mf_controller.core.lesson.work import between_loads
from mf_controller.core.twin.channels import FRESH, READING, REFERENCE, SIGNALS
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.matching import twin_with_the_response
from mf_controller.core.twin.model import Twin
from mf_controller.core.twin.stretch import Stretch
from support.bench import Bench
from support.loops import TOLD, loop, messages, record, tuned

RATE_HZ = TOLD["rate_hz"]
LINEAR = [
    Twin(0.1, 0.05, delay=3.4, lag=2),
    Twin(-0.02, 0.1, stiffness=0.01, lag=1, more_lags=2, lead=-5, order=2),
    Twin(0.05, 0.03, mode=0.4, mode_damping=0.1, mode_share=-0.7),
]


@pytest.mark.parametrize("twin", LINEAR)
def test_its_frequency_response_is_that_of_its_equations_of_motion(twin):
    body, outputs, commands = Dynamics(twin), [], np.zeros(2048 + 8)
    commands[0] = 1.0
    for row in range(2048):
        outputs.append(body.output())
        body.move(body.actuate(commands[row - int(twin.delay)], commands[row - int(twin.delay) - 1]))
    assert np.fft.rfft(outputs)[1:900] == pytest.approx(twin.response(np.arange(1, 900) * np.pi / 1024), rel=1e-6)


def carriage(loops):
    """2 kg with 1.5 N s/m and 0.8 N of friction, behind a drive of 10 N that lags by 60 ms and is dead up to 0.6 N."""
    force, speed, position = np.zeros((3, loops))

    def advance(command):
        nonlocal force, speed, position
        for _ in range(10):
            force = force + (10 * (command - np.clip(command, -0.06, 0.06)) - force) / (0.06 * RATE_HZ * 10)
            speed = speed + (force - 1.5 * speed) / 2 / RATE_HZ / 10
            speed = speed - np.clip(speed, -0.4 / RATE_HZ / 10, 0.4 / RATE_HZ / 10)
            position = position + speed / RATE_HZ / 10
        return position

    return advance


@pytest.mark.slow
def test_it_finds_a_robots_physics_in_the_users_units():
    assert Controller(TOLD).status[0].plant == {}
    plants = []
    for seed in range(3):  # friction and a dead band can stand in for each other, so one run may be far off
        controller, trial = loop(Plant("", carriage, 4, noise=0.0003), seed=seed)
        trial.practise()
        plants.append(controller.status[0].plant)
    medians = {name: np.median([each.get(name, 0) for each in plants]) for name in set().union(*plants)}
    plant = {name: value for name, value in medians.items() if value}
    wanted = {"inertia": 0.2, "damping": 0.15, "friction": 0.08, "dead_band": 0.06, "delay": 0.08, "lag": 0.06}
    assert {name: plant[name] for name in wanted} == pytest.approx(wanted, rel=0.2)
    assert not {"resonance", "rate_limit", "wave_period"} & set(plant)
    assert plant.get("backlash", 0) < 0.001


def test_it_finds_a_resonance():
    plant = tuned("flexible drive")[0].status[0].plant
    assert (plant["resonance"], plant["resonance_damping"]) == pytest.approx((RATE_HZ / 4 / 2 / np.pi, 0.1), rel=0.1)


def test_it_follows_a_delay_that_grows():
    bench, line = Bench.taught("lag"), [0.0] * 5
    for level in (0.3, -0.3) * 5:
        bench.run(level, 350, act=lambda _, command: (line.append(command), line.pop(0))[1])
    assert bench.controller.status[0].plant["delay"] == pytest.approx(7.5 / RATE_HZ, rel=0.15)
    assert bench.controller.status[0].peak_sensitivity < 1.8


@pytest.mark.parametrize(("rate_hz", "steps_in_a_lag", "unit"), [(0.1, 20, 1e-4), (10_000, 1500, 1e5)])
def test_any_rate_and_any_units(rate_hz, steps_in_a_lag, unit):
    controller = Controller({"rate_hz": rate_hz, "command.min": -3 / unit, "command.max": 3 / unit})
    random, line, output = np.random.default_rng(0), [0.0] * (steps_in_a_lag // 10), 0.0
    for reference in np.repeat([0.0, 0.0, 0.0, 1.0, -1.0, 0.5], 12 * steps_in_a_lag):
        line.append(controller.step((output + 0.003 * random.standard_normal()) * unit, reference * unit)[0])
        output += (line.pop(0) * unit - output) / steps_in_a_lag
    plant = controller.status[0].plant
    assert output == pytest.approx(0.5, abs=0.01)
    assert plant["inertia"] / plant["damping"] == pytest.approx(steps_in_a_lag / rate_hz, rel=0.1)


@pytest.mark.parametrize(("tick", "share"), [(1e-12, 0.25), (0.05, 1.0)], ids=["published again", "an encoder"])
def test_a_repeated_sample_is_no_news_unless_the_sensor_is_coarse(tick, share):
    recording = Recording(RATE_HZ, 1, 1).loops[0]
    for reading in np.repeat(np.round(np.random.default_rng(0).normal(0, 0.05, 250) / tick) * tick, 4):
        record(recording, reading=reading, fresh=True)
    stretch = recording.since(0, 1)
    assert (stretch.rows, stretch.own(FRESH)[40:].mean()) == (1000, share)  # ten samples tell which
    assert stretch.own(READING).any()


@pytest.mark.parametrize("seed", [0, 4, 6])
@pytest.mark.first(1)
def test_a_slow_zero_does_not_close_the_loop_backwards_for_good(seed):
    bench = Bench(Plant("", transfer([-60, 1], [80, 1], [50, 1]), 1), seed=seed)
    errors, _ = bench.run(0.2, 9000)
    assert len(messages(bench.controller, "guard")) <= 1  # one runaway shows the sign
    assert np.abs(errors[-500:]).max() < 0.01


def test_the_rows_after_a_sudden_load_are_left_out_until_the_reference_moves():
    signals = np.zeros((SIGNALS, 700))
    signals[FRESH], signals[REFERENCE, 100:500] = 1, 1.0
    signals[READING, 5:] = signals[REFERENCE, :-5]
    signals[READING] += np.random.default_rng(0).normal(0, 0.001, 700)
    stretch = Stretch(signals, 1)
    assert between_loads(stretch, 0.001) == [stretch]
    signals[READING, 300:340] += 0.2
    before, after = between_loads(stretch, 0.001)
    assert 270 < before.rows < 300
    assert 200 < after.rows < 360


@pytest.mark.parametrize(
    "twin",
    [
        Twin(-0.02, damping=0.01, delay=40.4, lag=6.0),
        Twin(0.3, damping=-0.01, delay=1.5),
        Twin(0.01, damping=0.05, delay=2.0, lag=3.0, lead=-12.0),
        Twin(0.002, damping=0.004, stiffness=0.002, delay=3.2, lag=2.0, order=2),
        Twin(0.002, damping=0.02, delay=2.0, mode=0.15, mode_damping=0.03, mode_share=1.0, order=2),
        Twin(0.05, damping=0.02, delay=1.0, mode=0.12, mode_damping=0.05, mode_share=-0.8),
    ],
)
def test_a_twin_is_found_from_its_frequency_response_alone(twin):
    resonances = [(twin.mode, twin.mode_damping)] if twin.mode else [(twin.stiffness**0.5, 0.05)] * bool(twin.stiffness)
    frequencies = np.geomspace(0.002, 0.2, 40)
    response = twin.response(frequencies)
    error, found = twin_with_the_response(frequencies, response, np.sign(twin.mobility), resonances)
    assert error < 0.01
    assert found.response(frequencies) == pytest.approx(response, rel=0.05)
