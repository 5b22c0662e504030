"""Paths and FollowJointTrajectory goals, without ROS: plain objects have the fields of their messages."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from mf_controller.core.errors import InputError
from mf_controller.messages.goal import Code
from mf_controller.messages.goal_keeper import CANCELLED, GoalKeeper
from mf_controller.messages.path import PacedCourse, Poselist, TimedCourse, outputs_at
from mf_controller.messages.waypoints import MOST_POINTS, Waypoints

PLANE = ["x", "y", "yaw"]
SPEEDS = np.array([0.5, 0.5, np.inf, np.inf, np.inf, 0.5])
PERIOD = 0.05


def duration(seconds):
    return Fields(sec=math.floor(seconds), nanosec=round(seconds % 1 * 1e9))


def path(*poses, stamps=None, frames=("", "odom")):
    def posed(index, x, y, yaw):
        orientation = Fields(w=math.cos(yaw / 2), x=0.0, y=0.0, z=math.sin(yaw / 2))
        header = Fields(frame_id=frames[0], stamp=duration(stamps[index] if stamps else 0))
        return Fields(header=header, pose=Fields(position=Fields(x=x, y=y, z=7.0), orientation=orientation))

    return Fields(header=Fields(frame_id=frames[1]), poses=[posed(index, *each) for index, each in enumerate(poses)])


def places(*poses):
    return Poselist.of(path(*poses), PLANE).places


def test_a_path_without_stamps_is_followed_within_the_speed_and_ends_on_its_last_pose():
    course = PacedCourse(places((0, 0, 3.0))[0], 0.0, PERIOD)
    course.go_on(places((4, 0, -3.0), (4, 3, -1.0)), 0.0, SPEEDS, ramp=2.0)
    rows = outputs_at(course.at(np.arange(0, 25, PERIOD)), PLANE)
    speeds = np.diff(rows[:, :2], axis=0) / PERIOD
    assert np.linalg.norm(speeds, axis=1).max() == pytest.approx(0.5)
    assert np.linalg.norm(np.diff(speeds, axis=0), axis=1).max() / PERIOD < 1.5 * 0.5 / 2
    assert np.minimum(np.abs(rows[:, 1]), np.abs(rows[:, 0] - 4)).max() < 0.15
    assert np.abs(rows[:150, 2]).min() > 2.9  # the short way round
    assert rows[-1] == pytest.approx([4, 3, -1.0]) and course.end == pytest.approx(7 / 0.5 + 2.4, abs=0.2)


def test_a_path_that_is_planned_again_from_behind_does_not_slow_it():
    course = PacedCourse(places((0, 0, 0))[0], 0.0, PERIOD)
    along = []
    for second in range(12):
        start = along[-1] if along else 0.0
        course.go_on(places((start, 0, 0), (start + 1, 0, 0), (20, 0, 0)), second, SPEEDS, ramp=2.0)
        along += course.at(second + np.arange(0, 1, PERIOD))[:, 0].tolist()
    assert np.diff(along)[60:] / PERIOD == pytest.approx(0.5)


def test_a_path_with_stamps_is_followed_in_time():
    poses = Poselist.of(path((0, 0, 0), (1, 0, 1), (1, 2, 2), stamps=[100, 102, 106]), PLANE)
    rows = outputs_at(TimedCourse(poses.places, poses.times).at(np.array([90, 102, 104, 200.0])), PLANE)
    assert rows[[0, 1, 3]] == pytest.approx(np.array([[0, 0, 0], [1, 0, 1], [1, 2, 2]]))
    assert rows[2, 0] == 1


@pytest.mark.parametrize("stamps", [None, [50, 50, 50], [50, 50.00001, 50.00002]])
def test_stamps_that_only_say_when_it_was_planned_are_no_times(stamps):
    assert Poselist.of(path((0, 0, 0), (1, 0, 0), (2, 0, 0), stamps=stamps), PLANE).times is None


@pytest.mark.parametrize(
    ("message", "said"),
    [
        (path(), "it has 0 poses"),
        (Fields(poses=[None] * (MOST_POINTS + 1)), "expected 1 to"),
        (path((0, math.nan, 0)), "non-finite"),
        (path((0, 0, 0), (1, 0, math.nan)), "in its pose 1, the quaternion"),
        (path((0, 0, 0), (1, 0, 0), (2, 0, 0), stamps=[5, 9, 7]), "do not rise from pose 1"),
        (path((0, 0, 0), frames=("map", "odom")), "several frames: map, odom"),
    ],
)
def test_a_bad_path_is_refused_by_its_fault(message, said):
    with pytest.raises(InputError, match=said):
        Poselist.of(message, PLANE)


JOINTS = ["a", "b"]


class Cell:
    """The keeper's reference, and a robot whose error the test sets."""

    def __init__(self):
        self.plans, self.time, self.held, self.hindrance, self.outcomes = 0, 0.0, 0, "", []
        self.keeper = GoalKeeper(self, JOINTS, lambda: self.hindrance)

    def read(self, message):
        return Waypoints.of(message, [("positions", each) for each in JOINTS], self.time)

    def follow(self, waypoints):
        self.plans += 1

    def hold(self):
        self.plans += 1
        self.held += 1

    def send(self, request):
        self.keeper.begin(*self.keeper.check(request), self.outcomes.append)

    def run(self, seconds, error=lambda time: 0.0):
        for _ in range(round(seconds / 0.01)):
            self.time += 0.01
            self.keeper.step([0.0, 0.0], np.array([0.0, error(self.time)]), 0.01)


def goal(names=JOINTS, end=(1.0, 1.0), speeds=(), on_the_path=(), at_the_goal=(), patience=0.0):
    def tolerances(given):
        return [Fields(name=name, position=position, velocity=velocity) for name, position, velocity in given]

    point = Fields(positions=end, velocities=speeds, accelerations=(), time_from_start=duration(1))
    return Fields(
        trajectory=Fields(joint_names=names, points=[point]),
        path_tolerance=tolerances(on_the_path),
        goal_tolerance=tolerances(at_the_goal),
        goal_time_tolerance=duration(patience),
    )


def test_a_goal_succeeds_after_its_last_point_once_the_joints_are_within_tolerance_and_still():
    cell = Cell()
    cell.send(goal(at_the_goal=[("b", 0.01, 0)]))
    cell.run(0.95)
    assert not cell.outcomes
    cell.run(1, error=lambda time: 0.03)
    cell.run(0.4, error=lambda time: 0.008 - 0.03 * (time - 1.95))
    assert not cell.outcomes
    cell.run(1)
    assert [each.code for each in cell.outcomes] == [Code.SUCCESSFUL] and not cell.held


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (goal(on_the_path=[("b", 0.05, 0)]), Code.PATH_TOLERANCE_VIOLATED),
        (goal(at_the_goal=[("b", 0.05, 0)], patience=0.5), Code.GOAL_TOLERANCE_VIOLATED),
    ],
)
def test_a_violated_tolerance_aborts_it_and_holds_the_position(request_, code):
    cell = Cell()
    cell.send(request_)
    cell.run(2, error=lambda time: 0.1)
    (outcome,) = cell.outcomes
    assert (outcome.code, cell.held) == (code, 1) and "position of b is off by 0.1" in outcome.text


def test_minus_one_erases_a_tolerance_and_no_goal_time_waits_for_ever():
    cell = Cell()
    cell.send(goal(at_the_goal=[("b", 0, -1)]))
    cell.run(1.05, error=lambda time: time)
    cell.send(goal(at_the_goal=[("b", 0.01, 0)]))
    cell.run(60, error=lambda time: 0.1)
    assert [each.code for each in cell.outcomes] == [Code.SUCCESSFUL]


def test_a_new_goal_a_cancel_the_topic_and_a_stop_each_end_a_goal_once():
    cell = Cell()
    cell.send(goal())
    cell.send(goal())
    assert not cell.held
    cell.keeper.cancel()
    cell.send(goal())
    cell.follow(None)
    cell.run(0.1)
    cell.send(goal())
    cell.hindrance = "the sensor has stopped"
    cell.keeper.watch()
    cell.run(2)
    assert cell.outcomes[1] is CANCELLED and cell.held == 2
    by_a_goal, _, by_the_topic, by_a_stop = cell.outcomes
    assert {each.code for each in (by_a_goal, by_the_topic, by_a_stop)} == {Code.INVALID_GOAL}
    assert all("taken its place" in each.text for each in (by_a_goal, by_the_topic))
    assert "the sensor has stopped" in by_a_stop.text
    with pytest.raises(InputError, match="the sensor has stopped"):
        cell.send(goal())


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        (goal(names=["a", "c"]), "no joint 'b'"),
        (goal(names=["a", "b", "c"], end=(1, 1, 1)), "it names c"),
        (goal(speeds=(0, 0.2)), "leaves b moving"),
        (goal(end=(1, 3)), "takes b beyond -2 to 2"),
        (goal(on_the_path=[("a", -0.5, 0)]), "tolerance on the position of a is -0.5"),
        (goal(at_the_goal=[("c", 0.1, 0)]), "tolerance for c"),
    ],
)
def test_a_bad_goal_is_refused_and_leaves_the_one_under_way(request_, said):
    cell = Cell()
    cell.keeper.limits = np.array([[-2, 2], [-2, 2]])
    cell.send(goal())
    with pytest.raises(InputError, match=said):
        cell.send(request_)
    assert not cell.outcomes and cell.plans == 1
