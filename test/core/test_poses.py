"""A vehicle that holds a pose: its frames, its model, its goals, and axes that are let go."""

import json
from functools import cache

import numpy as np
import pytest

from mf_controller import Controller
from mf_controller.core.body import rotations
from mf_controller.core.errors import ParameterError, StateError
from mf_controller.core.signals.dependence import Dependence
from mf_controller.simulation.rov import Rov
from support.loops import FROZEN
from support.machines import FOUR, PLANE, SIX, Dive

POSE = {
    "rate_hz": 20, "command.min": -1, "command.max": 1,
    "measurement.fields": ["pose.pose.position.x", "pose.pose.position.y", "pose.pose.orientation.yaw"],
    "command.fields": ["torque.z", "force.x", "force.y"],
}  # fmt: skip


@cache
def _state():
    dive = Dive()
    dive.run(35)
    dive.tour(120)
    return json.dumps(dive.controller.export_state())


def tuned(parameters=None):
    dive = Dive(parameters=parameters)
    dive.controller.restore_state(json.loads(_state()))
    dive.run(10)
    return dive


@pytest.mark.parametrize("yaw", [np.pi, 0.0, -np.pi / 2])
def test_the_users_gains_hold_station_at_any_heading(yaw):
    dive = Dive(PLANE, FROZEN, yaw=yaw)
    poses, _ = dive.run(40)
    assert dive.errors(poses).max() < 0.08 and dive.errors(poses)[-1].max() < 0.01


def test_the_integral_stays_in_the_world_through_a_turn():
    dive = Dive(PLANE, FROZEN)
    dive.rov.current = np.array([0.3, 0.0, 0.0])
    dive.rov.drag = dive.rov.drag[[0, 0, 2, 3, 4, 5]]
    dive.rov.damping = dive.rov.damping[[0, 0, 2, 3, 4, 5]]
    dive.run(60)
    poses, _ = dive.run(12, dive.home + np.array([0, 0, 3.0]))
    assert dive.errors(poses)[:, :2].max() < 0.05


def test_it_learns_the_body_in_physical_units_and_beats_its_gains_frozen():
    dive, frozen = Dive(), Dive(parameters=FROZEN)
    for each in (dive, frozen):
        each.run(35)
    own, users = dive.tour(160), frozen.tour(160)
    assert own < 0.3 * users
    x, y, z, yaw = (axis.plant for axis in dive.controller.status)
    assert [each["inertia"] for each in (x, y, z, yaw)] == pytest.approx(Rov.inertia[[0, 1, 2, 5]], rel=0.12)
    assert x["drag"] + x["damping"] / 0.4 == pytest.approx(Rov.drag[0] + Rov.damping[0] / 0.4, rel=0.15)
    assert [x["current"], y["current"]] == pytest.approx([0.08, -0.05], abs=0.03)
    assert (x["coriolis_y_yaw"], y["coriolis_x_yaw"]) == pytest.approx((-24, 18), rel=0.2)
    assert z["buoyancy"] == pytest.approx(2.0, abs=0.3)
    assert not dive.said("guard", "fault", "sensor")
    assert all(axis.verdict.startswith("tuned") for axis in dive.controller.status)


@pytest.mark.parametrize("rates", [True, False])
def test_from_no_gains_it_finds_each_thrusters_sign_within_its_room(rates):
    dive = Dive(gains=False)
    dive.signs = np.array([1, -1, 1, -1])
    poses, _ = dive.run(70, rates=rates)
    assert dive.errors(poses).max() < 2 * 0.5 and dive.errors(poses)[-100:].mean() < 0.02
    assert [np.sign(axis.kp) for axis in dive.controller.status] == [1, -1, 1, -1]


def test_six_axes_pass_through_the_vertical_and_show_the_righting_moment():
    dive = Dive(SIX)
    dive.rov.righting_moment = 1.5
    dive.run(35)
    start = rotations.from_angles(*dive.home[3:])
    shown = Rov(SIX)

    def loop_the_loop(time):
        shown.attitude = rotations.turned(start, (0.0, np.pi * (1 - np.cos(np.pi * time / 40)), 0.0))
        return np.append(dive.home[:3], shown.output[3:])

    poses, commands = dive.run(40, loop_the_loop)
    assert np.abs(poses[:, 4]).max() > 1.5
    assert np.abs(poses[:, :3] - dive.home[:3]).max() < 0.15
    assert np.abs(np.diff(commands[:, 3:], axis=0)).max() < 1.5
    poses, _ = dive.run(40, dive.home)
    assert dive.errors(poses)[-1].max() < 0.03
    assert dive.controller.status[4].plant["righting_moment"] == pytest.approx(1.5, rel=0.15)
    assert not dive.said("guard", "fault", "sensor")


def test_a_far_goal_is_approached_along_a_line_at_the_users_speed():
    dive = tuned({"reference.max_speed": 0.4, "guard.max_error": 0.5})
    goal = dive.home + np.array([6.0, -8.0, 0.0, 3.0])
    poses, commands = dive.run(15, goal)
    assert not dive.controller.arrived
    poses = np.vstack([poses, dive.run(25)[0]])
    beside_the_line = (poses[:, :2] - dive.home[:2]) @ [0.8, 0.6]
    assert np.abs(beside_the_line).max() < 0.05
    assert 0.35 < np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).max() * Rov.rate_hz < 0.43
    assert np.abs(commands[:, :3]).max() < 40
    assert dive.controller.arrived and dive.errors(poses)[-1].max() < 0.02


def test_a_speed_that_the_thrusters_cannot_give_slows_the_goal_down():
    dive = tuned({"reference.max_speed": 5.0})
    poses, _ = dive.run(45, dive.home + np.array([15.0, 20.0, 0.0, 0.0]))
    assert np.abs((poses[:, :2] - dive.home[:2]) @ [0.8, -0.6]).max() < 0.5
    assert ((poses[:, :2] - dive.goal[:2]) @ [0.6, 0.8]).max() < 0.3
    assert dive.controller.arrived


def test_a_jump_of_the_localisation_gives_no_kick():
    dive = tuned()
    inertia = dive.controller.status[0].plant["inertia"]
    cosine, sine = np.cos(0.5), np.sin(0.5)
    turn = np.array([[cosine, sine, 0, 0], [-sine, cosine, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    dive.localised = lambda pose: pose @ turn + [2.0, -1.0, 0.0, 0.5]
    poses, commands = dive.run(60)
    assert np.abs(np.diff(commands[:, :2], axis=0)).max() < 8 and np.abs(commands[:, :2]).max() < 30
    assert dive.errors(dive.localised(poses))[-1].max() < 0.02
    assert dive.controller.status[0].plant["inertia"] == pytest.approx(inertia, rel=0.1)
    assert not dive.said("guard", "fault")


def test_depth_and_heading_go_on_without_the_dvl_and_it_glides_back():
    dive = tuned({"guard.max_error": 0.5})
    poses, commands = dive.run(20, fresh=[False, False, True, True])
    assert dive.errors(poses)[:, 2:].max() < 0.05 and dive.errors(poses)[-1, :2].max() > 0.8
    assert not commands[12:, :2].any()
    assert [axis.phase for axis in dive.controller.status[:2]] == ["released"] * 2
    assert dive.controller.phase != "released" and not dive.controller.arrived
    poses, commands = dive.run(25)
    assert dive.errors(poses)[-1].max() < 0.02 and np.abs(commands[:, :2]).max() < 30
    assert not dive.said("guard")


def test_without_its_heading_it_lets_go_of_the_plane_and_holds_its_depth():
    dive = tuned()
    poses, _ = dive.run(10, fresh=[True, True, True, False])
    assert [axis.phase == "released" for axis in dive.controller.status] == [True, True, False, True]
    assert dive.errors(poses)[:, 2].max() < 0.03
    assert "the sensor of yaw has stopped" in dive.controller.status[0].message


def test_a_pilot_drives_the_plane_while_it_holds_depth_and_heading():
    dive = tuned({"guard.max_error": 0.5})
    dive.controller.set_parameters({"robot.released": [True, False, False, False]})
    poses, commands = dive.run(10, feedforward=[15.0, 5.0, 0.0, 0.0])
    assert np.allclose(commands[:, :2], [15.0, 5.0])
    assert dive.errors(poses)[:, 2:].max() < 0.15 and dive.errors(poses)[-1, :2].max() > 3
    dive.controller.set_parameters({"robot.released": False})
    poses, _ = dive.run(40)
    assert dive.errors(poses)[-1].max() < 0.02 and dive.controller.phase != "failed"


def test_a_thruster_that_grows_far_stronger_sends_all_axes_down_together():
    dive = tuned()
    dive.signs = np.array([1, 1, 1, 10])
    poses, _ = dive.run(25, dive.home + np.array([0, 0, 0, 0.5]))
    left = {each.axis for each in dive.events if each.message.startswith("another axis has left the model")}
    assert left == {0, 1, 2} and dive.said("guard")[0].startswith("oscillation")
    assert dive.errors(poses)[:, :3].max() < 0.3
    poses, _ = dive.run(120)
    assert dive.errors(poses)[-100:].max() < 0.03


def test_a_late_step_and_a_pause_do_no_harm():
    dive = tuned()
    dive.run(0.05, periods=8)
    dive.controller.pause()
    dive.run(15)
    dive.controller.resume()
    poses, commands = dive.run(30)
    assert dive.errors(poses)[-1].max() < 0.02 and np.abs(commands[:, :3]).max() < 35


def test_a_restart_goes_on_with_the_model_and_a_dump_has_gains_that_stand_alone():
    dive = tuned()
    assert dive.controller.status[0].plant["inertia"] == pytest.approx(18, rel=0.12)
    assert not dive.said("commissioning")
    assert dive.controller.tuning_parameters["actor.kp"] == pytest.approx(dive.told["actor.kp"])
    assert dive.controller.revert()
    dive.run(1)
    assert not dive.controller.status[0].plant


@pytest.mark.parametrize("entry", ["parameters", "inertia", "delay", "fusion"])
def test_a_damaged_model_is_refused(entry):
    state = json.loads(_state())
    state["learned"]["body"]["model"][entry] = [-1.0, 2.0]
    with pytest.raises(StateError, match=entry):
        Dive().controller.restore_state(state)


def test_on_request_it_only_proposes_the_model():
    dive = Dive(parameters={"learning.adopt": "on_request"})
    dive.run(35)
    assert dive.controller.status[0].proposal and not dive.controller.status[0].plant
    assert dive.controller.accept()
    dive.run(1)
    assert dive.controller.status[0].plant["inertia"] == pytest.approx(18, rel=0.2)


def test_the_fields_say_that_it_is_a_pose_and_what_drives_what():
    assert Controller(POSE).mixer.tolist() == [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    for in_the_world in ({"command.frame_id": "map"}, {"robot.pose": "none"}):
        assert Controller({**POSE, **in_the_world}).mixer.tolist() == np.eye(3).tolist()


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"robot.pose": ["x", "x", "yaw"]}, "twice"),
        ({"robot.pose": ["x", "y", "z"]}, "x, y and yaw together"),
        ({"robot.pose": ["x", "y", "heading"]}, "one of x, y, z"),
        ({"robot.pose": list(FOUR)}, "has 4 entries"),
        ({"robot.pose": "none", "robot.released": True}, "stops as a whole"),
        ({"critic.kind": "projection", "actor.kp": 1.0}, "needs critic.kind predictive"),
    ],
)
def test_a_pose_that_cannot_be_flown_is_refused(parameters, said):
    with pytest.raises(ParameterError, match=said):
        Controller({**POSE, **parameters})


def test_leaving_the_model_on_the_way_to_a_goal_gives_no_kick():
    dive = tuned({"reference.max_speed": 0.5})
    before = dive.run(8, dive.home + np.array([10.0, 3.0, 0.0, 0.0]))[1]
    assert dive.controller.revert()
    commands = np.vstack([before[-3:], dive.run(3)[1]])
    assert not dive.controller.status[0].plant
    assert np.abs(np.diff(commands[:, :2], axis=0)).max() < 4


@pytest.mark.slow
def test_with_perfect_sensors_and_no_room_it_still_finds_its_model():
    dive = Dive(parameters={"learning.room": "auto"}, gains=False)
    dive.noises = (0.0, 0.0)
    poses, _ = dive.run(90)
    assert dive.errors(poses).max() < 1 and dive.errors(poses)[-1].max() < 0.02
    assert dive.controller.status[0].plant["inertia"] == pytest.approx(18, rel=0.2)


def test_rates_that_are_noisier_than_a_perfect_pose_do_not_cut_the_first_probe_short():
    dive = Dive(gains=False)
    dive.noises = (1e-5, 0.005)
    poses, _ = dive.run(20)
    assert any("noisier" in each for each in dive.said("sensor"))
    assert sum("open loop" in each for each in dive.said("commissioning")) == 4
    assert dive.errors(poses).max() < 2 * 0.5


def test_perfect_following_is_no_reference_that_follows_the_output():
    dependence, times = Dependence(), np.arange(300) / 100
    assert not any(dependence.shows(each - 4e-6, each) for each in np.sin(times).tolist())
    held_back = np.cumsum(np.random.default_rng(0).normal(0.01, 0.003, 30)).tolist()
    assert any(dependence.shows(each, each + 0.05) for each in held_back)
