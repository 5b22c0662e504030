"""`tune` and `export` for a robot with auxiliary signals."""

import json

import numpy as np
import pytest
import yaml

from mf_controller.cli import main
from mf_controller.commands.parameter_file import read_parameter_file
from mf_controller.messages import journal
from mf_controller.messages.rates import rate_field
from mf_controller.simulation.runner import Simulation
from mf_controller.simulation.scenarios import SCENARIOS
from support.balancing import OWNER, Ride, taught_state
from support.logs import write_table
from support.loops import FROZEN

LIMITS = ["--limits", "-1", "1"]
SIGNALS = ["--measurement", "x", "--command", "torque", "--reference", "goal", "--velocity", "speed",
           "--auxiliary", "pitch", "--auxiliary", "gyro"]  # fmt: skip
PRESENT = ["--present", "-0.2", "-0.05", "-0.24", "--present-auxiliary", "-1.6", "-0.22"]


def logged(folder, pulse):
    ride = Ride(FROZEN)
    pulses = pulse * np.repeat(np.random.default_rng(0).choice([-1, 1], 500), 6)
    ride.run(3000, reference=None if pulse else 0.0, act=lambda command: command + pulses[ride.simulation.step])
    columns = dict(zip(("goal", "x", "speed", "pitch", "gyro", "torque"), np.transpose(ride.rows), strict=True))
    write_table(folder / "log.csv", {**columns, "torque": columns["torque"] + pulses}, rate_hz=100)
    return str(folder / "log.csv")


def test_tune_finds_state_feedback_that_beats_the_present_gains(tmp_path):
    assert main(["tune", logged(tmp_path, 0.04), *SIGNALS, *PRESENT, *LIMITS, "-o", str(tmp_path / "gains.yaml")]) == 0
    found = read_parameter_file(tmp_path / "gains.yaml")
    (errors, tilts, _), (present, _, _) = (Ride(each | FROZEN).run(3000) for each in (found, {}))
    assert np.abs(errors[1000:]).mean() < 0.9 * np.abs(present[1000:]).mean()
    assert np.abs(tilts).max() < 0.2


@pytest.mark.parametrize(
    ("pulse", "options", "said"),
    [
        (0.0, PRESENT, "does not show the second motion"),
        (0.04, PRESENT[:4], "could not hold the plant"),
        (0.04, [], "needs --reference and --present"),
        (0.04, [*PRESENT, "--plain", "x.yaml"], "--plain cannot be used"),
    ],
)
def test_tune_refuses_what_it_cannot_stand_behind(tmp_path, capsys, pulse, options, said):
    assert main(["tune", logged(tmp_path, pulse), *SIGNALS, *options, *LIMITS, "-o", str(tmp_path / "gains.yaml")])
    assert said in capsys.readouterr().err
    assert not (tmp_path / "gains.yaml").exists()


class Lags:
    def __init__(self, count, time, dt):
        self._stages, self._share = [0.0] * count, dt / (time + dt)

    def __call__(self, value):
        for index, stage in enumerate(self._stages):
            value = self._stages[index] = stage + self._share * (value - stage)
        return value


def test_the_plain_export_balances_by_its_own_formula(tmp_path, capsys):
    (tmp_path / "state.json").write_text(json.dumps(taught_state()))
    assert main(["export", str(tmp_path / "state.json"), *LIMITS, "--plain", str(tmp_path / "plain.yaml")]) == 0
    plain = yaml.safe_load((tmp_path / "plain.yaml").read_text())
    law, dt = plain["axes"][0], plain["dt"]
    assert (plain["version"], law["measured_rate"]) == (2, True)
    model, summed, whole = Lags(3, law["reference_time"], dt), *(Lags(2, law["filter_time"], dt) for _ in range(2))
    simulation, path, integral, tilts = Simulation(SCENARIOS["balancer"], 0.0005), [0.0] * 4, 0.0, []
    last = simulation.auxiliary - law["auxiliary_origin"]
    for step in range(1200):
        path.append(model(law["largest_step"] * (step > 100)))
        motion = [np.diff(path[-4:], order)[-1] / dt**order for order in (1, 2, 3)]
        error, signals = path[-1] - simulation.measured[0], simulation.auxiliary - law["auxiliary_origin"]
        integral += law["ki"] * summed(error) * dt
        effort = law["kp"] * error + law["kd"] * (motion[0] - simulation.velocity[0]) - signals @ law["auxiliary"]
        effort = whole(effort - (signals - last) @ law["auxiliary_kd"] / dt) + integral
        effort += np.dot(motion, [law["feedforward"][name] for name in ("speed", "acceleration", "jerk")])
        last = signals
        tilts.append(abs(signals[0]))
        simulation.advance(np.clip([effort], OWNER["command.min"], OWNER["command.max"]))
    assert abs(error) < 0.005
    assert max(tilts) < 0.2
    assert main(["export", str(tmp_path / "state.json"), *LIMITS, "--ros2-control", str(tmp_path / "other.yaml")])
    assert "cannot feed auxiliary signals back" in capsys.readouterr().err


def test_the_first_form_of_a_journals_inputs_is_read():
    record = np.array([7, 0, 1, 0.5, 0, 2, 1, 0, 2, 0.1, 0.2, 0.3, 0.4])
    found = journal.unpack_inputs(journal.from_the_first_inputs(record).tolist())
    assert found.pop("upcoming").tolist() == [[0.1, 0.2], [0.3, 0.4]]
    assert found == {"applied": [0.5], "fresh": [1, 0]}


@pytest.mark.parametrize(
    ("kind", "field", "rate"),
    [
        ("sensor_msgs/msg/JointState", "position[lift]", "velocity[lift]"),
        ("sensor_msgs/msg/JointState", "velocity[lift]", None),
        ("sensor_msgs/msg/Imu", "orientation.yaw", "angular_velocity.z"),
        ("nav_msgs/msg/Odometry", "pose.pose.orientation.pitch", "twist.twist.angular.y"),
        ("nav_msgs/msg/Odometry", "pose.pose.position.z", "twist.twist.linear.z"),
        ("nav_msgs/msg/Odometry", "pose.pose.position.x", None),
    ],
)
def test_the_standard_messages_rates_are_known(kind, field, rate):
    assert rate_field(kind, field, in_the_body=False) == rate
    assert rate_field(kind, field, in_the_body=True) == ("twist.twist.linear.x" if field.endswith(".x") else rate)
