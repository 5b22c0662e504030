"""Gains that follow an operating point, told or found."""

import json
from functools import cache

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller, InputError
from mf_controller.core.control.pid import Pid
from mf_controller.core.control.pid_law import PidLaw
from mf_controller.core.lesson.local_gain import LocalGain
from mf_controller.core.scheduling.schedule import OUTPUT, Schedule, Station
from mf_controller.core.scheduling.schedule import TOLD as TOLD_POINT
from mf_controller.core.scheduling.variation import Variation
from mf_controller.core.settings.resolved import Settings
from mf_controller.core.twin.dynamics import Dynamics
from mf_controller.core.twin.linearisation import Linearisation
from mf_controller.core.twin.model import Twin
from mf_controller.simulation.robots import Actuator
from mf_controller.simulation.runner import Simulation, run
from mf_controller.simulation.scenarios import SCENARIOS
from support.loops import FROZEN, TOLD, gains, loop, messages

LEVELS = (0.0, 0.1, -0.05, 0.05, -0.1, 0.0)


class Rig:
    """A lag whose gain is `gain(point, output)`."""

    def __init__(self, gain, controller=None):
        self.controller, self._gain, self.output, self.point = controller or Controller(TOLD), gain, 0.0, 1.0
        self._actuator, self._random = Actuator(1, 3, 0.06, 0.02), np.random.default_rng(0)

    def hold(self, reference, point=None, steps=200):
        errors = []
        for now in np.interp(np.arange(steps), [0, 60], [self.point, point or self.point]):
            measured = self.output + 0.001 * self._random.standard_normal()
            command = self.controller.step(measured, reference, operating_point=point and now)
            self.output += 0.02 * (self._gain(now, self.output) * self._actuator(command)[0] - 0.5 * self.output)
            errors.append(reference - self.output)
        self.point = point or self.point
        return np.array(errors)

    def stay(self, point=None, centre=0.0):
        return np.mean([np.abs(self.hold(centre + level, point)).mean() for level in LEVELS][1:])


def by_speed(speed, _):
    return 3 * speed**2


@cache
def _learned():
    rig = Rig(by_speed)
    for speed in (1.0, 1.0, 0.5, 2.0, 0.5, 2.0, 1.0):
        rig.stay(speed)
    return json.dumps(rig.controller.export_state())


def taught(**more):
    rig = Rig(by_speed, Controller({**TOLD, **more}))
    rig.controller.restore_state(json.loads(_learned()))
    return rig


def test_saved_gains_follow_the_point_at_once_with_learning_off():
    rig, kp = taught(**FROZEN), {}
    for speed in (1.0, 2.0, 0.7, 0.5):
        rig.hold(0.0, speed, 80)
        kp[speed] = gains(rig.controller)[0] * speed**2
        assert rig.stay(speed) < 0.012
    assert max(kp.values()) < 1.5 * min(kp.values())
    status = rig.controller.status[0]
    assert (status.scheduled_on, [round(row[0], 1) for row in status.schedule]) == ("operating point", [0.5, 1, 2])


def test_a_known_point_needs_no_new_probe():
    rig = taught()
    for speed in (2.0, 0.5, 1.0):
        rig.stay(speed)
    assert not [event for event in rig.controller.take_events() if event.kind in ("commissioning", "guard")]


def test_beyond_its_range_it_is_cautious():
    rig = taught(**FROZEN)
    rig.hold(0.0, 2.0)
    known = gains(rig.controller)[0] * 2.0**2
    rig.hold(0.0, 4.0)
    assert gains(rig.controller)[0] * 4.0**2 < 0.75 * known
    assert abs(rig.hold(0.1, 4.0)[-1]) < 0.005


def test_a_law_that_is_taken_back_leaves_the_plant_at_its_point_known():
    rig = taught()
    rig.hold(0.0, 2.0)
    before = gains(rig.controller)
    rig.controller.set_parameters({"robustness.peak_sensitivity": 1.25})
    while not any("new gains" in said for said in messages(rig.controller, "gains")):
        rig.hold(0.05 if rig.output < 0.02 else 0.0, 2.0, steps=70)
    assert rig.controller.rollback()
    rows = rig.controller.status[0].schedule
    assert [round(row[0], 1) for row in rows] == [0.5, 1, 2]
    assert rows[-1][1:] == pytest.approx(before, rel=0.02)


def test_a_point_that_is_left_during_a_trial_keeps_its_tried_gains():
    rig = taught()
    rig.hold(0.0, 2.0)
    before = rig.controller.status[0].schedule[-1]
    rig.controller.set_parameters({"robustness.peak_sensitivity": 3.0, "robustness.command_jitter": 0.05})
    references = iter(np.repeat(LEVELS * 3, 150))
    while not any("new gains" in said for said in messages(rig.controller, "gains")):
        rig.hold(next(references), 2.0, steps=1)
    assert rig.controller.status[0].schedule[-1][1] > 1.1 * before[1]
    rig.hold(0.0, 1.0, steps=61)
    assert rig.controller.status[0].schedule[-1] == pytest.approx(before)


def test_without_its_point_it_is_safe_at_all_of_them():
    rig = taught()
    rig.hold(0.0, 0.5)
    for speed in (0.5, 2.0):
        rig.point = speed
        rig.hold(0.0)
        assert np.abs(rig.hold(0.05, steps=1200)[-50:]).max() < 0.005
    assert rig.controller.status[0].point_lost
    assert ["operating point has stopped" in said for said in messages(rig.controller, "guard")] == [True]
    rig.hold(0.0, 0.5)
    assert not rig.controller.status[0].point_lost
    assert rig.stay(0.5) < 0.012


def test_one_wrong_point_does_not_reach_the_gains():
    rig = taught(**FROZEN)
    rig.hold(0.0, 2.0)
    before = gains(rig.controller)
    rig.controller.step(0.0, 0.0, operating_point=1e-3)
    assert gains(rig.controller) == pytest.approx(before)
    with pytest.raises(InputError, match="operating_point"):
        rig.controller.step(0.0, 0.0, operating_point=float("nan"))


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.slow
def test_a_plant_that_does_not_vary_keeps_one_set_of_gains(told):
    rig = Rig(lambda *_: 3.0)
    for point in (1.0, 1.0, 2.0, 0.5, 1.0, 2.0):
        rig.stay(point if told else None, point - 1)
    assert rig.controller.status[0].schedule == ()


def test_a_change_in_time_is_no_schedule():
    strength = [3.0]
    rig = Rig(lambda *_: strength[0])
    for strength[0], centre in ((3, 0), (3, 0), (1.2, 1), (1.2, 0), (1.2, 1)):
        rig.stay(centre=centre)
    assert rig.controller.status[0].schedule == ()


@pytest.mark.slow
def test_it_finds_that_the_plant_varies_with_its_output():
    rig = Rig(lambda _, output: 3 * 2.5**output)
    for centre in (0, 0, 1, -0.7, 0, 1, -0.7):
        rig.stay(centre=centre)
    assert rig.controller.status[0].scheduled_on == "output"
    rig.controller.set_parameters(FROZEN)
    low = gains(rig.controller)[0]
    assert rig.stay(centre=1) < 0.012
    assert gains(rig.controller)[0] < 0.4 * low


@pytest.mark.slow
def test_the_auv_does_better_for_knowing_its_speed():
    class Untold(Simulation):
        operating_point = property(lambda _: None, lambda *_: None)

    scenario = SCENARIOS["fins"]
    told, untold = (
        [run(kind(scenario, 0.0005, at), Controller({**scenario.parameters, "learning.seed": at})) for at in range(3)]
        for kind in (Simulation, Untold)
    )
    assert (
        np.abs([each.error[5250:] for each in told]).mean()
        < 0.8 * np.abs([each.error[5250:] for each in untold]).mean()
    )
    assert not [event for each in told for event in each.events if event.kind in ("guard", "fault")]


def test_a_mass_stays_stable_on_new_ground_that_proves_no_stronger():
    controller, trial = loop(Plant("", transfer([0.002], [1, 0, 0], [3, 1]), 1, noise=0.0005))
    point = 1.0
    trial.law = lambda measured, reference: controller.step(measured, reference, operating_point=point)
    trial.practise()
    controller.set_parameters(FROZEN)
    before, point, trial.strength = gains(controller), 2.0, 0.25
    errors = [np.abs(trial.hold(0.0)[0]).max() for _ in range(12)]
    assert gains(controller)[0] < before[0] / 2
    assert max(errors[-3:]) < 0.05


def test_a_probe_does_not_go_on_across_the_known_range():
    """Both ends ask for the same caution, but they are not the same place."""
    rig = Rig(by_speed)
    rig.stay(1.0)
    while rig.controller.phase != "probing":
        rig.hold(0.0, 0.62, steps=61)
    rig.hold(0.0, 1.3, steps=1500)
    stations = rig.controller.export_state()["learned"]["axes"][0]["schedule"]["stations"]
    assert min(each["point"] for each in stations) == 1.0


@pytest.mark.parametrize("delay", range(0, 12, 4))
@pytest.mark.first(1)
def test_gains_that_were_learned_on_new_ground_do_not_rise_on_the_way_back(delay):
    rig = Rig(by_speed)
    rig.stay(1.0)
    home = gains(rig.controller)[0]
    rig.hold(0.0, 0.5, steps=100)
    cautious = gains(rig.controller)[0]
    while gains(rig.controller)[0] < 1.5 * cautious:
        rig.hold(0.0, 0.5, steps=1)
    rig.hold(0.0, 0.5, steps=delay)
    rig.controller.set_parameters(FROZEN)
    rig.hold(0.0, 1.0)
    assert gains(rig.controller)[0] < 1.1 * home


def test_stations_are_compared_where_their_models_were_fitted():
    mass = Linearisation(Twin(1.0, order=2), 0.02, 0.0)
    slow, fast = Station(1, mass, PidLaw()), Station(1, mass._replace(bandwidth=0.2), PidLaw())
    assert Schedule(TOLD_POINT, (slow,), 0.02).including(fast).frequency == pytest.approx(0.2)


def test_gains_that_follow_the_point_leave_no_load_behind():
    pid = Pid(Settings(Controller(TOLD).parameters).limits[0], 50)
    pid.set_law(PidLaw(kp=1.0, response_time=5))
    for factor in np.geomspace(1, 0.1, 300):
        pid.set_factors(factor, factor, factor)
        pid.step(0.0, True, 0.2, 0.0, 0.0, 0, 0.0)
    assert pid.command.trim == pytest.approx(0, abs=1e-9)


def test_lower_gains_do_not_inherit_what_a_stiff_integral_gathered_in_passing():
    pid = Pid(Settings(Controller(TOLD).parameters, (1, 1)).limits[0], 50)
    pid.set_law(PidLaw(0.01, 0.5, 0.0, response_time=200.0))
    for error in np.repeat([0.0, 0.5, 0.0], 10).tolist():
        pid.step(-error, True, 0.0, 0.0, 0.0, 0, 0.0)
    assert pid.held == pytest.approx(0.05)
    pid.set_factors(0.1, 0.1, 0.1)
    assert pid.held == pytest.approx(0.005, abs=5e-4)


def _body_in_balance(own_point):
    body = Dynamics(Twin(1.0, damping=0.05, gain_slope=1.0, damping_slope=-0.5, own_point=own_point))
    body.balance(3.0)
    for place in np.linspace(0, 0.5, 50):
        body.follow(place)
        body.move(0.0)
    return body.output()


def test_only_a_told_point_moves_a_twin_that_is_in_balance():
    assert _body_in_balance(own_point=1.0) == pytest.approx(3.0)
    assert _body_in_balance(own_point=0.0) > 4


def _station(point, gain, **more):
    lag = Linearisation(Twin(gain, damping=0.1), 0.2, 0.0)
    return Station(point, lag, PidLaw(1, 1), **more)


def test_own_points_are_as_far_apart_as_their_plants():
    schedule = Schedule(OUTPUT, (_station(0, 1), _station(1, np.exp(2)), _station(4, np.exp(2))), 0.2)
    assert np.diff(schedule.way_to(np.array([0, 0.5, 1, 4]))) == pytest.approx([1, 1, 0.75])


@pytest.mark.parametrize(("provisional", "left"), [(True, [0, 9]), (False, [0, 9, 10])])
def test_a_lesson_replaces_what_was_seen_nearby_before_the_schedule(provisional, left):
    schedule = Schedule(OUTPUT, (_station(0, 1), _station(10, 9, provisional=provisional)), 0.2)
    assert [each.point for each in schedule.including(_station(9, 3)).stations] == left


@pytest.mark.parametrize(("travel", "found"), [(0.3, True), (2.0, False)])
def test_outputs_that_the_work_passes_through_are_one_place(travel, found):
    """As when an AUV's speed, which it was not told, happens to change with its height."""
    variation, visits = Variation(), [(0.0, 1.0), (2.4, 2.0)] * 4
    answers = [variation.add(LocalGain(at, 0.0, travel, 1.0), _station(0, gain)) for at, gain in visits]
    assert any(answers) == found


@pytest.mark.slow
def test_the_gain_is_seen_where_a_journey_ends(monkeypatch):
    """The twin of that lesson is up to three times off, as it is fitted to the journey too."""
    seen, add = [], Variation.add

    def watched(self, local_gain, station):
        if local_gain.travel < 0.2:
            seen.append(station.plant.times(local_gain.factor).log_gain(0.2) - np.log(3) * local_gain.output)
        return add(self, local_gain, station)

    monkeypatch.setattr(Variation, "add", watched)
    rig = Rig(lambda _, output: 3 * 3**output)
    for centre in (0, 1, -0.7, 0, 1):
        for reference in np.linspace(rig.output, centre, 100):
            rig.hold(reference, steps=1)
        rig.stay(centre=centre)
    assert rig.controller.status[0].scheduled_on == "output"
    assert np.abs(seen - np.mean(seen)).max() < np.log(1.3)
