"""What a tuned controller does when the sensor, the robot or another driver misbehaves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import PLANTS, Plant, transfer
from mf_controller import Controller, InputError
from support.bench import Bench
from support.loops import FROZEN, TOLD, gains, messages

FILTERED_PID = {**TOLD, **FROZEN, "actor.kp": 2, "actor.ki": 3, "actor.kd": 0.1, "measurement.filter_time": 0.05}


@pytest.mark.parametrize("size", [1e3, -1e6, 1e40])
@pytest.mark.parametrize("wrong", ["measured", "reference"])
@pytest.mark.parametrize("kind", ["predictive", "projection"])
def test_one_huge_sample_does_not_wind_up(kind, wrong, size):
    more = {"critic.kind": kind, "guard.enabled": False, "reference.model_time": 0.5}
    controller = Controller({**FILTERED_PID, **more, "command.initial": 0.2})
    commands = [
        controller.step(**{"measured": 0.0, "reference": 0.0, wrong: size * (step == 5)})[0] for step in range(100)
    ]
    assert np.count_nonzero(np.abs(commands) == 1) < 12
    assert commands[-1] == pytest.approx(0.2, abs=0.2)


@pytest.mark.parametrize("burst", [1, 2])
def test_lone_samples_are_left_out_counted_and_reported(burst):
    bench = Bench.taught("lag")
    errors, _ = bench.run(0.0, 400, sense=lambda step, y: y + 30 * (step % 100 < burst))
    assert np.abs(errors).max() < 0.01
    assert bench.controller.rejected_samples == [4 * burst]
    assert "cannot have produced" in messages(bench.controller, "sensor")[0]


def test_a_lasting_jump_is_believed_within_three_steps():
    bench = Bench.taught("lag")
    bench.run(0.0, 3, sense=lambda step, y: y + 5)
    assert bench.controller.error[0] == pytest.approx(-5, abs=0.1)
    assert bench.controller.rejected_samples == [0]


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.first(2)
def test_ordinary_steps_raise_no_alarm_of_any_kind(name):
    bench = Bench(name)
    bench.practise()
    assert bench.controller.rejected_samples == [0]
    assert not {event.kind for event in bench.controller.take_events()} & {"fault", "sensor", "response"}


def test_the_papers_law_takes_every_sample_unless_its_guard_is_on():
    noise = np.random.default_rng(0).normal(0, 1e-3, 50)
    for guarded in (False, True):
        controller = Controller({**FILTERED_PID, "critic.kind": "projection", "guard.enabled": guarded})
        commands = [controller.step(sample, 0.0)[0] for sample in (*noise, 9.0, 0.0)]
        assert (controller.rejected_samples, abs(commands[-2]) == 1) == ([guarded], not guarded)


@pytest.mark.parametrize("learning", [True, False])
@pytest.mark.parametrize("name", ["lag", "integrator"])
@pytest.mark.parametrize("mishap", ["frozen sensor", "unplugged", "blocked"])
@pytest.mark.first(6)
def test_a_plant_that_stops_answering_gets_the_safe_command_until_it_answers(mishap, name, learning):
    bench = Bench.taught(name, {"learning.enabled": learning})
    controller, before, last = bench.controller, gains(bench.controller), bench.output
    how = {
        "frozen sensor": {"sense": lambda step, y: last},
        "unplugged": {"sense": lambda step, y: -1.0},
        "blocked": {"moves": False},
    }[mishap]
    _, commands = bench.run(0.3, 2200, **how)
    assert controller.phase == "unresponsive"
    assert "does not answer" in messages(controller, "fault")[0]
    assert np.mean(commands[250:] != 0) < 0.2
    assert np.abs(commands[250:]).max() <= 0.5
    assert np.array_equal(gains(controller), before)
    errors, _ = bench.run(0.3, 1200)
    assert np.abs(errors[-50:]).max() < 0.01
    assert "answers again" in messages(controller, "response")[0]
    bench.run(0.3, 200)  # the note stands for 60 response times
    assert "answer" not in controller.status[0].message


def test_a_noisy_sensor_that_freezes_at_rest_is_caught_before_the_command_reaches_a_limit():
    bench = Bench.taught("integrator")
    _, commands = bench.run(0.0, 3000, sense=lambda step, y: 0.002)
    assert bench.controller.phase == "unresponsive"
    assert np.abs(commands).max() < 0.9


def test_a_gripper_goes_on_squeezing_if_asked_to():
    bench = Bench.taught("integrator", {"guard.on_no_response": "warn"})
    _, commands = bench.run(0.3, 600, moves=False)
    assert commands[100:].min() > 0.9
    assert bench.controller.phase == "unresponsive"
    assert "does not answer" in messages(bench.controller, "guard")[0]
    bench.run(0.3, 600)
    assert bench.controller.phase == "tracking"


@pytest.mark.parametrize("name", ["lag", "long delay", "thruster"])
@pytest.mark.first(1)
def test_a_reference_out_of_reach_is_no_fault_but_shows_as_long_saturation(name):
    bench = Bench.taught(name)
    _, commands = bench.run(5.0, 2000)
    assert commands[400:].min() == 1
    assert not messages(bench.controller, "fault")
    assert bench.controller.status[0].long_saturated
    bench.run(bench.plant.centre, 300)
    assert not bench.controller.status[0].long_saturated


REPORTS = {"at once": {}, "late": {"late": 4}, "rounded": {"rounding": 0.04}, "slow": {"every": 5, "late": 2}}


@pytest.mark.parametrize("report", REPORTS.values(), ids=REPORTS)
@pytest.mark.slow
def test_a_faithful_report_changes_nothing(report):
    told, untold = Bench("lag", report=report), Bench("lag")
    for bench in (told, untold):
        bench.practise()
    assert not messages(told.controller, "override")
    assert np.abs(told.run(0.3, 300)[0]).mean() == pytest.approx(np.abs(untold.run(0.3, 300)[0]).mean(), rel=0.1)


@pytest.mark.parametrize("report", REPORTS.values(), ids=REPORTS)
@pytest.mark.parametrize("driver", [lambda step, u: 0.0, lambda step, u: 0.4 * np.sin(step / 40) - 0.2])
def test_another_driver_leaves_the_gains_alone_and_hands_back_without_a_kick(driver, report):
    bench = Bench.taught("lag", report=report)
    bench.run(0.3, 700)
    controller, before = bench.controller, gains(bench.controller)
    bench.run(0.3, 1000, act=driver)
    assert controller.phase == "overridden"
    theirs = bench.applied
    errors, commands = bench.run(0.3, 400)
    assert abs(commands[0] - theirs) < 0.17
    assert np.abs(np.diff(commands[:15])).max() < 0.11
    assert errors.min() > -0.06
    assert np.abs(errors[-50:]).max() < 0.01
    assert np.array_equal(gains(controller), before)
    assert {event.kind for event in controller.take_events()} <= {"override", "gains"}


@pytest.mark.parametrize("kind", ["predictive", "projection"])
def test_a_clamp_downstream_does_not_wind_up(kind):
    overshoots = []
    for report in ({}, None):
        bench = Bench("integrator", {**FILTERED_PID, "actor.ki": 1, "critic.kind": kind}, report=report)
        overshoots.append(-bench.run(0.3, 900, act=lambda step, u: np.clip(u, -0.05, 0.05))[0].min())
    assert overshoots[0] < overshoots[1] / 3


def test_an_override_ends_when_its_reports_do():
    controller = Controller(FILTERED_PID)
    assert max(controller.step(0.0, 0.3, applied=-0.5)[0] for _ in range(50)) <= -0.4 + 1e-9
    assert [controller.step(0.0, 0.3)[0] for _ in range(200)][-1] == 1
    with pytest.raises(InputError, match="applied"):
        controller.step(0.0, 0.3, applied=[1.0, 2.0])


def test_a_reported_stop_keeps_the_probes_small():
    bench = Bench("lag", report={})
    assert np.abs(bench.run(0.0, 3000, act=lambda step, u: 0.0)[1]).max() <= 0.11
    bench.practise()
    assert np.abs(bench.run(0.3, 300)[0][-50:]).max() < 0.01


MISHAPS = {
    "spikes": {"sense": lambda step, y: y + 1e7 * (step % 37 == 5)},
    "frozen sensor": {"sense": lambda step, y: 0.0123},
    "new zero": {"sense": lambda step, y: y + 0.1},
    "blocked": {"moves": False},
    "power cut": {"act": lambda step, u: 0.0},
    "joystick": {"act": lambda step, u: 0.2 * np.sin(step / 25), "told": True},
    "gusts": {"act": lambda step, u: u + 0.1 * np.sin(step / 17) + 0.05 * np.sin(step / 7)},
}


@pytest.mark.slow
@settings(max_examples=3)
@given(
    st.integers(15, 60), st.integers(1, 12), st.booleans(), st.sampled_from([-2.0, 0.7, 1.5]),
    st.lists(st.tuples(st.sampled_from(sorted(MISHAPS)), st.integers(5, 900)), min_size=1, max_size=3),
)  # fmt: skip
def test_the_loop_recovers_from_any_mishaps(lag, delay, integrating, gain, mishaps):
    dynamics = transfer([gain / 50], [1, 0], [lag / 4, 1]) if integrating else transfer([gain], [lag, 1])
    bench = Bench(Plant("", dynamics, delay))
    bench.practise([0.0, 0.0, 0.8, -0.6, 0.4])
    for name, steps in mishaps:
        assert np.abs(bench.run(0.2, steps, **MISHAPS[name])[1]).max() <= 1
    errors, commands = bench.run(-0.1, 3000)
    assert np.abs(commands).max() <= 1
    assert np.abs(errors[-200:]).mean() < 0.02


@pytest.mark.parametrize("before", [170, 0, 350, 520])
@pytest.mark.first(1)
def test_nothing_is_learned_from_an_output_that_falls_with_the_command_at_its_limit(before):
    """Whenever in the lessons' rhythm the power fails."""
    bench = Bench(Plant("heater", transfer([1.2], [90, 1], [15, 1]), 8, noise=0.001), {"command.min": 0})
    bench.run(np.repeat([0.3, 0.6, 0.3, 0.5], [400, 400, 400, 401 + before]), 1601 + before)
    bench.run(0.6, 150, act=lambda step, command: 0.0)
    bench.controller.take_events()
    bench.run(0.6, 850, act=lambda step, command: 0.0)
    assert (messages(bench.controller, "gains"), bench.controller.phase) == ([], "unresponsive")
