"""The commands on which an actuator starts and stops."""

import math

import numpy as np
import pytest

from mf_controller import Controller, ParameterError
from mf_controller.core.settings.quantities import Quantity, quantity_of
from support.loops import FROZEN

PWM = {"rate_hz": 20, "command.min": 1100, "command.max": 1900}
JOINT = {
    "rate_hz": 50,
    "command.min": -3,
    "command.max": 3,
    "measurement.fields": "position[elbow]",
    "command.fields": "positions[elbow]",
}
POINT = "geometry_msgs/msg/Point"
GAINS = {"actor.kp": 0.3, "actor.ki": 3.0}
LAWS = {
    "from no gains": {},
    "from gains": GAINS,
    "printed": {**GAINS, "critic.kind": "projection", "learning.probe_amplitude": 0.001},
    "with a memory": {**GAINS, "critic.kind": "projection", "critic.memory": 500, "learning.probe_amplitude": 0.005},
}


class Servo:
    """Joints that go where they are told, and sag a little under their load."""

    def __init__(self, controller, *positions, sag=0.0):
        self.controller, self.positions, self.sag = controller, np.array(positions), sag
        self._random = np.random.default_rng(0)

    def run(self, reference, steps, frozen_sensor=None):
        commands, path = [], []
        for _ in range(steps):
            measured = self.positions + self._random.normal(0, 1e-4, len(self.positions))
            commands.append(self.controller.step(measured if frozen_sensor is None else frozen_sensor, reference))
            self.positions = self.positions + (commands[-1] - self.sag - self.positions) / 6
            path.append(self.positions)
        return np.array(commands), np.array(path)


@pytest.mark.parametrize(
    ("given", "initial", "safe"),
    [
        ({**PWM, "command.safe": 1500}, 1500, 1500),
        ({**PWM, "command.initial": 1500}, 1500, 1500),
        ({**PWM, "command.initial": 1600, "command.safe": 1500}, 1600, 1500),
        ({"command.min": 0, "command.max": 255, "command.safe": 127}, 127, 127),
        ({"command.min": 0, "command.max": 100, "command.initial": 40}, 40, 0),
        ({"command.min": -1, "command.max": 1, "command.safe": 0.3}, 0, 0.3),
        ({**JOINT, "command.safe": 0.5}, 2, 0.5),
        ({**JOINT, "command.initial": 1.5}, 1.5, 2),
        ({**JOINT, "measurement.fields": "auto"}, 2, 2),
        ({**JOINT, "measurement.fields": "pose.position.z", "command.fields": "z", "command.type": POINT}, 2, 2),
        ({**JOINT, "measurement.fields": "orientation.yaw", "command.safe": 0.1}, 0.1, 0.1),
        ({"command.min": -3, "command.max": 3, "command.safe": "hold"}, 2, 2),
        ({"command.min": -1, "command.max": 1, "command.safe": "hold"}, 1, 1),
    ],
)
def test_what_is_not_given_follows_from_the_rest(given, initial, safe):
    controller = Controller({**given, **FROZEN})
    assert (controller.step(2.0, 2.0)[0], controller.pause()[0]) == (initial, safe)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (PWM, "0 lies outside the limits 1100 to 1900; set command.safe"),
        ({"command.min": [-1, -9], "command.max": [1, -2]}, "0 lies outside the limits -9 to -2"),
        ({**JOINT, "measurement.fields": "wrench.force.z"}, "a position that no measurement shows"),
        ({**JOINT, "measurement.fields": "position[wrist]"}, "a position that no measurement shows"),
        ({**JOINT, "command.fields": "auto", "command.topic": "forward_position_controller/commands"}, "seems to take"),
        ({**JOINT, "measurement.fields": "velocity[elbow]", "command.safe": "hold"}, "is a speed"),
        ({**JOINT, "command.safe": "stay"}, "or hold, or auto; got 'stay'"),
    ],
)
def test_it_does_not_guess_a_command_that_could_move_the_robot(given, cause):
    with pytest.raises(ParameterError, match=cause):
        Controller(given)


def test_limits_cannot_leave_zero_out_while_it_is_the_safe_command():
    controller = Controller({"command.min": -1, "command.max": 1})
    controller.step(0.0, 0.0)
    with pytest.raises(ParameterError, match=r"set command\.safe"):
        controller.set_parameters({"command.min": 0.2})
    controller.set_parameters({"command.min": 0.2, "command.safe": 0.4})
    assert controller.safe_command == [0.4]


@pytest.mark.parametrize("law", LAWS)
def test_a_joint_starts_pauses_and_resumes_where_it_is(law):
    joint = Servo(Controller({**JOINT, **LAWS[law]}), 2.0)
    assert math.isnan(joint.controller.safe_command[0])
    assert np.abs(joint.run(2.0, 700)[1] - 2.0).max() < 0.05
    assert joint.run(1.5, 700)[1][-1] == pytest.approx(1.5, abs=0.02)
    assert joint.controller.pause() == pytest.approx(joint.positions, abs=0.01)
    joint.positions = np.array([-1.0])  # someone else has driven it
    joint.controller.resume()
    assert np.abs(joint.run(-1.0, 300)[1] + 1.0).max() < 0.05


def test_a_held_position_does_not_creep_under_a_load():
    joint = Servo(Controller({**JOINT, **GAINS, **FROZEN}), 2.0, sag=0.05)
    joint.run(2.0, 300)
    held = joint.controller.pause()
    assert (joint.run(2.0, 300)[0] == held).all()


def test_an_axis_that_stops_by_itself_holds_its_position_and_starts_again_from_there():
    joint = Servo(Controller({**JOINT, "commissioning.output_max": 2.2}), 2.0, sag=-0.3)
    commands, _ = joint.run(2.0, 200)
    assert (joint.controller.phase, len(np.unique(commands[-150:]))) == ("failed", 1)
    assert commands[-1] == pytest.approx(2.2, abs=0.03)
    joint.controller.set_parameters({"commissioning.output_max": 3.0})
    joint.controller.retune()
    assert joint.run(2.0, 5)[0] == pytest.approx(commands[-1][0], abs=0.02)


def test_a_joint_whose_sensor_freezes_is_held_where_it_was_last_seen():
    joint = Servo(Controller(JOINT), 2.0)
    for reference in (2.0, 1.6, 2.2, 1.8):
        joint.run(reference, 400)
    commands, _ = joint.run(1.5, 600, frozen_sensor=1.8)
    assert (joint.controller.phase, np.median(commands[-200:])) == ("unresponsive", pytest.approx(1.8))


def test_joints_are_matched_by_name_and_other_axes_keep_their_number():
    fields = {
        "measurement.fields": ["position[a]", "position[b]", "velocity[c]"],
        "command.fields": ["position[b]", "position[a]", "effort[c]"],
    }
    controller = Controller({**JOINT, **fields, **FROZEN})
    assert controller.step([1.0, 2.0, 0.5], [0.0] * 3).tolist() == [2.0, 1.0, 0.0]
    controller.set_parameters({"command.safe": ["hold", 0.25, -1]})
    assert controller.safe_command.tolist() == [2.0, 0.25, -1.0]
    assert controller.parameters["command.safe"] == ["hold", "0.25", "-1.0"]


def test_two_joints_find_their_gains_near_where_they_stand():
    fields = {"measurement.fields": ["position[a]", "position[b]"], "command.fields": ["position[a]", "position[b]"]}
    arm = Servo(Controller({**JOINT, **fields}), 2.0, -1.0)
    assert np.abs(arm.run([2.0, -1.0], 1200)[1] - [2.0, -1.0]).max() < 0.05
    assert arm.run([1.5, -0.5], 500)[1][-1] == pytest.approx([1.5, -0.5], abs=0.01)
    assert arm.controller.pause() == pytest.approx([1.5, -0.5], abs=0.01)
    restarted = Servo(Controller({**JOINT, **fields}), -2.0, 0.5)
    restarted.controller.restore_state(arm.controller.export_state())
    assert np.abs(restarted.run([-2.0, 0.5], 300)[1] - [-2.0, 0.5]).max() < 0.02


@pytest.mark.parametrize(
    ("quantity", "fields"),
    [
        (
            Quantity.POSITION,
            "position[speed] positions.a pose.orientation.yaw interface_values[a].values[position]",
        ),
        (Quantity.SPEED, "linear.x twist.twist.angular.z velocities[a] angular_velocity.z drive.speed body_rate.x"),
        (Quantity.OTHER, "effort[speed_motor] force.z accel.linear.x linear_acceleration.x altitude"),
        (Quantity.UNKNOWN, "data data[2]"),
    ],
)
def test_a_field_tells_its_quantity(quantity, fields):
    assert {field: quantity_of(field) for field in fields.split()} == dict.fromkeys(fields.split(), quantity)
