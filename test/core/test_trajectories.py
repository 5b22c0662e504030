"""Following smooth paths: the learned feed-forward, rough references, and a known future."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.paths import Journey, path
from benchmarks.plants import PLANTS, Plant, transfer
from mf_controller import Controller, InputError
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, messages

OFF = {"learning.feedforward": False}


def travelled(plant, parameters=None, **how):
    """After a rest in which to commission, and a lesson with no step in it."""
    controller = Controller({**TOLD, **(parameters or {})})
    journey = Journey(PLANTS[plant] if isinstance(plant, str) else plant, controller.step, **how)
    journey.practise()
    return controller, journey


@pytest.mark.parametrize("name", ["lag", "lag and delay", "integrator", "inverse response", "thruster", "pendulum"])
@pytest.mark.first(1)
def test_the_feed_forward_halves_the_error_on_a_new_path(name):
    assert travelled(name)[1].examine()[0] < travelled(name, OFF)[1].examine()[0] / 2


def test_frozen_before_the_lesson_it_learns_none():
    bench = Bench.taught("lag", FROZEN)
    bench.run(0.3 * path(4000, 350, 0), 4000)
    assert not any(bench.controller.status[0].feedforward.values())


def test_the_terms_are_the_plants_own_and_survive_a_restart():
    controller, _ = travelled(Plant("", transfer([2], [40, 1]), 1, noise=0.0005))
    terms = controller.status[0].feedforward
    assert (terms["value"], terms["speed"]) == pytest.approx((1 / 2, 40 / 50 / 2), rel=0.1)
    restarted = Controller(TOLD)
    restarted.restore_state(controller.export_state())
    assert restarted.status[0].feedforward == terms


@pytest.mark.slow
def test_dry_friction_is_found_where_there_is_some():
    def slide(loops):
        speed, position = np.zeros((2, loops))

        def advance(command):
            nonlocal speed, position
            speed = speed + (0.02 * command - speed) / 8
            speed = speed - np.clip(speed, -0.02 * 0.15 / 8, 0.02 * 0.15 / 8)
            position = position + speed
            return position

        return advance

    controller = travelled(Plant("", slide, 1, noise=0.0002))[0]
    terms, inverse = controller.status[0].feedforward, controller.tuning_parameters["actor.additions"][5]
    assert terms["friction"] + terms["dead_band"] + inverse == pytest.approx(0.15, rel=0.35)
    assert travelled("integrator")[0].status[0].feedforward["friction"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("name", ["long delay", "lag and delay"])
@pytest.mark.slow
def test_a_known_future_halves_the_error_behind_a_delay(name):
    plant = replace(PLANTS[name], delay=max(PLANTS[name].delay, 30))
    assert travelled(plant, ahead=80, haste=2)[1].examine()[0] < travelled(plant, haste=2)[1].examine()[0] / 2


def test_steps_are_answered_as_without_it():
    controller, _ = travelled("lag")
    commands = []
    for more in ({}, OFF):
        bench = Bench("lag", {**FROZEN, **more})
        bench.controller.restore_state(controller.export_state())
        commands.append(bench.run(np.repeat([0, 0.2, -0.1], 200), 600)[1])
    assert commands[0] == pytest.approx(commands[1])


def uneven(reference):
    arrivals = np.cumsum(np.random.default_rng(0).integers(3, 8, len(reference)))
    return reference[np.append(0, arrivals)[np.searchsorted(arrivals, np.arange(len(reference)), "right")]]


ROUGH = {
    "slow": lambda reference: np.repeat(reference[::5], 5)[: len(reference)],
    "uneven": uneven,
    "rounded": lambda reference: np.round(reference / 0.004) * 0.004,
    "noisy": lambda reference: reference + np.random.default_rng(0).normal(0, 0.002, len(reference)),
}


@pytest.mark.parametrize("name", ["lag", "integrator"])
@pytest.mark.parametrize("rough", ROUGH)
@pytest.mark.slow
def test_a_rough_reference_is_followed_closely_and_without_chatter(rough, name):
    error, jitter = travelled(name, roughen=ROUGH[rough])[1].examine()
    assert error < travelled(name, OFF, roughen=ROUGH[rough])[1].examine()[0]
    assert jitter < 0.02


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("back", [0, 1])
@pytest.mark.first(1)
def test_a_reference_that_stops_or_reverses_is_not_run_past(back, every):
    bench = Bench("lag", FROZEN)
    bench.controller.restore_state(travelled("lag")[0].export_state())
    ramp = np.concatenate([np.zeros(100), np.linspace(0, 0.3, 150), np.linspace(0.3, 0.3 - 0.3 * back, 150)])
    reference = np.repeat(ramp[::every], every)
    assert (reference - bench.run(reference, 400)[0]).max() < 0.3 + 10 * 0.002


@pytest.mark.slow
def test_the_feed_forward_keeps_to_the_limits_and_the_rate_limit():
    bench = Bench("integrator", {"command.rate_limit": 2})
    bench.controller.restore_state(travelled("integrator")[0].export_state())
    commands = bench.run(np.append(20 * path(1500, 200, 3), np.zeros(3000)), 4500)[1]
    assert np.abs(commands).max() <= 1
    assert np.abs(np.diff(commands)).max() <= 0.04 + 1e-12
    assert abs(bench.output) < 0.02


def test_it_falls_back_with_the_gains():
    controller, journey = travelled("lag")
    assert any(controller.status[0].feedforward.values())
    journey.strength = 15.0
    journey.follow(path(300, 350, 4))
    assert messages(controller, "guard")
    assert not any(controller.status[0].feedforward.values())


@pytest.mark.parametrize("name", ["lag", "integrator"])
@pytest.mark.slow
def test_smooth_motion_shows_a_plant_that_weakens_without_a_probe(name):
    controller, journey = travelled(name)
    before, journey.strength = gains(controller), 0.4
    controller.take_events()
    journey.follow(path(6000, 350, 5))
    assert gains(controller)[0] > 1.3 * before[0]  # the bound on jitter keeps it from rising in proportion
    assert not messages(controller, "commissioning")


def test_smooth_motion_takes_sluggish_gains_the_rest_of_the_way():
    controller, _ = travelled("lag", {"actor.kp": 0.2, "actor.ki": 0.2})
    assert gains(controller)[1] > 8 * 0.2


def test_motion_that_says_too_little_changes_nothing():
    bench = Bench.taught("lag")
    before = gains(bench.controller)
    bench.run(0.004 * np.sin(np.arange(5000) / 200), 5000)
    assert np.array_equal(gains(bench.controller), before)
    assert not any(bench.controller.status[0].feedforward.values())


@pytest.mark.parametrize("upcoming", [[[1.0, 2.0]], [np.nan], "soon", [[[1.0]]]])
def test_a_bad_future_is_refused(upcoming):
    with pytest.raises(InputError, match="upcoming"):
        Controller(TOLD).step(0.0, 0.0, upcoming=upcoming)


@pytest.mark.parametrize("apart", [3, 10])
@pytest.mark.parametrize("first", [0.1, -0.1])
@pytest.mark.first(1)
def test_two_steps_in_quick_succession_are_no_stream(first, apart):
    state, commands = travelled("lag")[0].export_state(), []
    for more in ({}, OFF):
        bench = Bench("lag", {**FROZEN, **more})
        bench.controller.restore_state(state)
        commands.append(bench.run(np.repeat([0, first, 0.25], [100, apart, 100]), 200 + apart)[1])
    assert commands[0] == pytest.approx(commands[1])
