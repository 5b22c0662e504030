from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import PLANTS, Plant, transfer
from benchmarks.random_robots import Physics
from benchmarks.trial import PRACTICE, Trial
from mf_controller import Controller
from support.loops import FROZEN, TOLD, gains, loop, messages


def behind(shape, plant):
    """The plant behind a nonlinear actuator."""

    def dynamics(loops):
        advance = plant.dynamics(loops)
        return lambda command: advance(shape(command))

    return replace(plant, dynamics=dynamics)


AWKWARD = {
    **PLANTS,
    "drifting": behind(lambda u: u + 0.05, PLANTS["integrator"]),
    "wide dead band": replace(behind(lambda u: u - np.clip(u, -0.22, 0.22), PLANTS["lag"]), centre=0.4, reach=0.2),
    "very long delay": Plant("", transfer([1], [10, 1]), 150, hold=1500),
}


def mode(frequency, damping):
    return [1 / frequency**2, 2 * damping / frequency, 1]


TWO_MODES = {
    "crane": Plant("", transfer(mode(0.07, 0.02), [600, 5, 0], mode(0.09, 0.02)), 2, hold=1),
    "flexible arm": Plant("", transfer(mode(0.2, 0.02), mode(0.065, 0.05), mode(0.26, 0.02)), 2, hold=1),
    "payload on a stiff mount": Plant("", transfer([1], mode(0.05, 0.055), mode(0.35, 0.04)), 2, hold=1),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.first(5)
def test_it_finds_gains_that_track_with_a_margin(name):
    controller, trial = loop(AWKWARD[name])
    trial.practise()
    errors, _ = trial.hold(0.5)
    assert np.abs(errors[-50:]).mean() < 0.04 * trial.plant.reach
    assert controller.status[0].peak_sensitivity < 1.9
    controller.set_parameters(FROZEN)
    assert trial.rings(2.0) <= 1


@pytest.mark.slow
def test_units_offset_and_wiring_sign_do_not_matter():
    """Over several runs, as at another rate the lessons fall on other steps, and tuned gains then stay put."""
    ratios = []
    for seed in range(3):
        plain, trial = loop("lag and delay", seed=seed)
        trial.practise()
        other = Controller({"rate_hz": 200, "command.min": -800, "command.max": 800})
        disguised = Trial(trial.plant, lambda y, r, law=other: law.step(-0.01 * y + 5, -0.01 * r + 5) / 800, seed=seed)
        disguised.practise()
        errors = disguised.examine()[0] / trial.examine()[0]
        ratios.append([*errors, *(gains(other)[:2] * [-1, -1 / 4] * 0.01 / 800 / gains(plain)[:2])])
    error, kp, ki = np.mean(ratios, axis=0)
    assert error == pytest.approx(1, abs=0.05)
    assert (kp, ki) == (pytest.approx(1, abs=0.05), pytest.approx(1, abs=0.3))  # the best ki lies in a flat valley


def test_a_one_sided_actuator_starts_from_its_limit():
    _, trial = loop(replace(PLANTS["lag"], centre=0.5), {"command.min": 0})
    trial.practise()
    errors, commands = trial.hold(0.5)
    assert np.abs(errors[-50:]).max() < 0.01
    assert commands.min() >= 0


def test_probing_is_gentle_and_announced():
    controller, trial = loop(behind(lambda u: u - 0.2, PLANTS["lag and delay"]), {"command.initial": 0.2})
    _, commands = trial.hold(0.0)
    assert controller.phase == "commissioning"
    assert np.abs(commands - 0.2).max() <= 0.08 * 2 + 1e-12
    (said,) = messages(controller, "commissioning")
    assert said.startswith("probing in open loop, from 0.002 around the command; with no learning.room, it takes 0.")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", TWO_MODES)
@pytest.mark.first(1)
def test_a_second_lightly_damped_mode_does_not_draw_stronger_or_longer_probes(name, seed):
    controller, trial = loop(TWO_MODES[name], seed=seed)
    steps = 0
    while controller.phase == "commissioning":
        assert abs(trial.hold(0.0)[1][0, 0]) <= 0.16
        steps += 1
    assert steps < 1100
    trial.plant = replace(trial.plant, hold=400)
    trial.practise(PRACTICE * 2)
    assert not [each for each in messages(controller, "guard") if "strayed" not in each]  # a trial may end early
    controller.set_parameters(FROZEN)
    assert trial.rings(2.0) <= 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.first(2)
def test_noise_that_passes_for_a_fast_plant_does_not_draw_stronger_probes(seed):
    controller, trial = loop(replace(PLANTS["four lags"], hold=1), seed=seed)
    while controller.phase == "commissioning":
        assert abs(trial.hold(0.0)[1][0, 0]) <= 0.16


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0.0003, 0.0015])
@pytest.mark.first(2)
def test_a_plant_that_first_moves_the_wrong_way_is_not_closed_backwards(noise, seed):
    controller, trial = loop(replace(PLANTS["inverse response"], noise=noise, hold=1), seed=seed)
    while controller.phase == "commissioning":
        trial.hold(0.0)
    assert controller.status[0].ki > 0


@pytest.mark.parametrize(("amplitude", "largest"), [("auto", 0.5), (0.05, 0.05)])
def test_a_dead_plant_ends_on_the_safe_command(amplitude, largest):
    controller = Controller({**TOLD, "command.safe": -0.1, "learning.probe_amplitude": amplitude})
    commands = [controller.step(noise, 1.0)[0] for noise in np.random.default_rng(0).normal(0, 0.01, 6100)]
    assert np.abs(commands[:6000]).max() == pytest.approx(largest)
    assert (controller.phase, commands[-1]) == ("failed", -0.1)
    assert "did not respond" in messages(controller, "fault")[0]
    controller.retune()
    assert controller.phase == "commissioning"


def test_leaving_the_band_ends_on_the_safe_command():
    controller, trial = loop(AWKWARD["drifting"], {"commissioning.output_max": 0.1})
    _, commands = trial.hold(0.0)
    assert (controller.phase, commands[-1]) == ("failed", 0)
    assert "left the band" in messages(controller, "fault")[0]


@pytest.mark.parametrize("off", [FROZEN, {"learning.probe_amplitude": 0}])
def test_without_gains_or_probing_it_holds_still(off):
    controller, trial = loop("lag", {**off, "command.initial": 0.3})
    assert set(trial.hold(1.0)[1].ravel()) == {0.3}
    assert controller.phase == "frozen"


def test_with_gains_it_never_opens_the_loop_of_an_unstable_plant():
    unstable = Plant("", transfer([1], [60, -1], [4, 1]), 1, reach=0.15, load=0.1)
    errors = []
    for learning in (True, False):
        controller, trial = loop(unstable, {"actor.kp": 2, "actor.ki": 0.4, "learning.enabled": learning})
        for level in (0, 0, 1, -1, 0.5, 0):
            assert np.abs(trial.hold(level)[0]).max() < 0.5
            assert controller.phase != "commissioning"
        errors.append(trial.examine()[0])
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("seed", [2, 9, 11])
def test_a_mass_that_swings_through_its_start_is_not_braked_the_wrong_way(seed):
    """Behind a dead band, and weaker one way, it passes its start just as the doublet's last pulse begins."""
    mass = Physics(position=True, push=8.2e-4, loss=6.2e-3, lag=3.3, dead_band=0.0635, astern=0.8, tick=0.00165)
    advance, output, random = Plant("", mass.dynamics, 4).start(1), np.zeros(1), np.random.default_rng(seed)
    controller, farthest = Controller({**TOLD, "learning.room": 0.15}), 0.0
    for _ in range(1500):
        output = advance(controller.step(random.normal(output, 4e-4), 0.0))
        farthest = max(farthest, abs(output[0]))
    assert controller.status[0].kp > 0
    assert farthest < 0.15
