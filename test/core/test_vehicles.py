"""Whole vehicles: fins that need speed, thrusters that move what is not measured, and a base that must stay near."""

import numpy as np
import pytest

from benchmarks.plants import Plant, transfer
from mf_controller import Controller
from mf_controller.simulation.robots import Actuator
from mf_controller.simulation.runner import Simulation
from mf_controller.simulation.scenarios import SCENARIOS
from support.bench import Bench
from support.loops import FROZEN, TOLD

PERIOD = 1 / TOLD["rate_hz"]
CRUISE = 1.5


def dive(lift):
    """Speed by the propeller and depth by an elevator, whose effect is `lift(speed)`."""
    controller = Controller({**TOLD, "command.size": 2, "learning.room": [0.5, 1.0]})
    actuators, random = Actuator(2, 2, 0.08, PERIOD), np.random.default_rng(0)
    speed = depth = sinking = 0.0
    track = []
    for step in range(7000):
        measured = np.array([speed, depth]) + random.normal(0, 0.002, 2)
        thrust, elevator = actuators(controller.step(measured, [CRUISE, 0.5 * (step > 6000)]))
        speed += PERIOD * (3 * thrust - 0.8 * speed * abs(speed) - 0.2 * speed)
        sinking += PERIOD * (3 * lift(speed) * elevator - 2 * sinking)
        depth += PERIOD * sinking
        track.append((speed, depth))
    return controller, np.array(track)


@pytest.mark.parametrize(
    "lift", [lambda speed: speed**2 / 2, lambda speed: speed**2 - 0.8], ids=["none at rest", "reversed at rest"]
)
@pytest.mark.first(1)
def test_fins_are_tuned_for_the_speed_at_which_they_work(lift):
    controller, track = dive(lift)
    assert np.abs(track[:, 1]).max() < 1.0
    assert track[-1] == pytest.approx([CRUISE, 0.5], abs=0.02)
    assert controller.phase in ("tracking", "learning")


class Rov:
    """Surge and heave. The two vertical thrusters have the same effect on those, and their difference rolls it."""

    EFFECTS = np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
    MIXER = (0.5, 0, 0.5, 0, 0, 0.5, 0, 0.5)

    def __init__(self, parameters, buoyancy=0.0):
        self.controller = Controller({**TOLD, "command.size": 4, "measurement.size": 2, **parameters})
        self.thrusts, self._buoyancy, self._random = np.ones(4), np.array([0, buoyancy]), np.random.default_rng(0)
        self._actuators, self._speed, self.position = Actuator(4, 2, 0.08, PERIOD), np.zeros(2), np.zeros(2)

    def run(self, reference, steps):
        rows = []
        for _ in range(steps):
            command = self.controller.step(self.position + self._random.normal(0, 0.002, 2), reference)
            force = self.EFFECTS @ (self.thrusts * self._actuators(command)) + self._buoyancy
            self._speed = self._speed + PERIOD * (1.5 * force - 0.8 * self._speed)
            self.position = self.position + PERIOD * self._speed
            rows.append((*self.position, *command))
        return np.array(rows)[:, :2], np.array(rows)[:, 2:]


def test_commands_stay_within_a_given_mixer_whatever_fails():
    rov = Rov({"command.mixer": Rov.MIXER, "actor.kp": 1.0, "actor.ki": 0.2, "actor.kd": 0.8})
    for leg, reference in enumerate([[0, 0], [0, 0], [3, -1], [-2, 2], [1, 0.5], [0, -1], [0.5, 0.5]]):
        rov.thrusts[3] = leg < 4
        positions, commands = rov.run(reference, 500)
        assert commands[:, ::2] == pytest.approx(commands[:, 1::2], abs=1e-9)
    assert positions[-1] == pytest.approx([0.5, 0.5], abs=0.03)
    assert rov.controller.mixer.ravel().tolist() == list(Rov.MIXER)
    probed = {event.axis for event in rov.controller.take_events() if "probing in" in event.message}
    assert probed == {0, 1}


def test_a_buoyant_vehicle_is_held_as_soon_as_a_thruster_is_known_to_move_it():
    positions, _ = Rov({}, buoyancy=0.05).run([0, 0], 1500)
    assert np.abs(positions[:, 1]).max() < 0.6  # left alone, it rises by 2.7
    assert np.abs(positions[-1]).max() < 0.02


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.first(1)
def test_a_base_commissions_on_the_spot_and_steers_with_both_wheels(seed):
    scenario = SCENARIOS["base"]
    simulation = Simulation(scenario, 0.002, seed)
    controller = Controller({**scenario.parameters, "learning.seed": seed})
    travel = 0.0
    while controller.phase == "commissioning":
        simulation.advance(controller.step(simulation.measured, [1.0, 0.0]))
        travel += abs(simulation.measured[0]) / scenario.parameters["rate_hz"]
    assert travel < 1.0
    shares = np.abs(controller.mixer)
    assert (shares.min(0) > 0.5 * shares.max(0)).all()


def test_a_probes_amplitude_bounds_what_all_axes_add_together():
    scenario = SCENARIOS["base"]
    controller, simulation = (
        Controller({**scenario.parameters, "learning.probe_amplitude": 0.5}),
        Simulation(scenario, 0.002),
    )
    while controller.phase == "commissioning":
        simulation.advance(controller.step(simulation.measured, [0.0, 0.0]))
        assert np.abs(controller.mixer @ controller.command_parts["probe"]).max() < 0.55


def test_gains_that_came_without_their_filter_learn_one():
    mass, errors = Plant("", transfer([0.004], [1, 0.02], [1, 0], [3, 1]), 1, noise=0.004), []
    given, steps = {"actor.kp": 1.0, "actor.ki": 0.3, "actor.kd": 0.4}, np.repeat([0.0, 0.3, -0.2, 0.1] * 3, 350)
    for more in (FROZEN, {}):
        bench = Bench(mass, {**given, **more})
        error, commands = bench.run(steps, len(steps))
        errors.append(np.abs(error[-1400:]).mean())
    events = bench.controller.take_events()
    assert "exceed the jitter limit" in next(event.message for event in events if event.kind == "gains")
    assert bench.controller.tuning_parameters["actor.shaping"][0] > 0
    assert not [event for event in events if event.kind == "guard"]
    assert np.abs(np.diff(commands[-150:])).mean() < 0.025
    assert errors[1] < 1.1 * errors[0]


@pytest.mark.slow
def test_what_fins_showed_at_rest_in_a_current_is_dropped_once_under_way():
    """A simulator's perfect compass shows the rudder's faint effect. The elevator's is reversed."""
    controller = Controller({**TOLD, "command.size": 3, "learning.room": [0.5, 0.5, 1.0]})
    actuators, random = Actuator(3, 2, 0.08, PERIOD), np.random.default_rng(0)
    outputs, rates, furthest = np.zeros(3), np.zeros(3), np.zeros(3)
    for _ in range(2500):
        measured = outputs + [0.002, 0, 0.002] * random.standard_normal(3)
        thrust, rudder, elevator = actuators(controller.step(measured, [CRUISE, 0, 0]))
        flow, rates[0] = outputs[0] + 0.1, 3 * thrust - 0.8 * outputs[0] * abs(outputs[0]) - 0.2 * outputs[0]
        rates[1:] += PERIOD * (np.array([flow**2 * rudder, (flow**2 - 0.012) * elevator + 0.002]) - 2 * rates[1:])
        outputs = outputs + PERIOD * rates
        furthest = np.maximum(furthest, np.abs(outputs))
    assert outputs == pytest.approx([CRUISE, 0, 0], abs=0.02)
    assert (furthest[1:] < [0.5, 1.0]).all()
    assert not [event for event in controller.take_events() if event.kind in ("guard", "fault")]


@pytest.mark.slow
def test_a_loop_that_holds_a_load_stays_closed_when_the_robot_sets_off():
    """Speed, height against buoyancy, and heading by a rudder that does nothing at rest."""
    controller = Controller({**TOLD, "command.size": 3, "learning.room": [0.5, 1.0, 0.5]})
    actuators, random = Actuator(3, 2, 0.08, PERIOD), np.random.default_rng(0)
    outputs, turning, events = np.zeros(3), 0.0, []
    for _ in range(3000):
        thrust, heave, rudder = actuators(controller.step(outputs + random.normal(0, 0.002, 3), [CRUISE, 0, 0]))
        turning += PERIOD * (outputs[0] ** 2 * rudder - 2 * turning)
        outputs = outputs + PERIOD * np.array([3 * thrust - 1.2 * outputs[0], 0.5 * (heave + 0.2), turning])
        events += controller.take_events()
    (setting_off,) = (each.step for each in events if "goes to its reference first" in each.message)
    assert not [each for each in events if each.axis == 1 and each.step > setting_off and "open loop" in each.message]
    assert outputs == pytest.approx([CRUISE, 0, 0], abs=0.02)
