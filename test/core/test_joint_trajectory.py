"""The curve through a JointTrajectory's points. Its messages are plain records, so this needs no ROS."""

from types import SimpleNamespace

import numpy as np
import pytest

from mf_controller import InputError
from mf_controller.messages.trajectory import Trajectory
from mf_controller.messages.waypoints import DERIVATIVES, MOST_POINTS, Waypoints

REST = np.zeros((3, 1))


def message(times, names=("a",), **given):
    points = [
        SimpleNamespace(
            time_from_start=SimpleNamespace(sec=int(time), nanosec=round(time % 1 * 1e9)),
            **{name: np.atleast_1d(given[name][index]) if name in given else [] for name in DERIVATIVES},
        )
        for index, time in enumerate(times)
    ]
    return SimpleNamespace(joint_names=names, points=points)


def curve(sent, field="positions", start=0.0, now=0.0, state=REST, turn=0.0):
    return Trajectory(Waypoints.of(sent, [(field, "a")], start), now, state, [turn])


@pytest.mark.parametrize(
    ("given", "quarter"),
    [
        ({"positions": [1]}, 0.25),
        ({"positions": [1], "velocities": [0]}, 3 / 16 - 2 / 64),
        ({"positions": [1], "velocities": [0], "accelerations": [0]}, 10 / 64 - 15 / 256 + 6 / 1024),
        ({"velocities": [1]}, 1 / 16),
    ],
)
def test_it_interpolates_from_whatever_is_given_and_holds_the_last_point(given, quarter):
    assert curve(message([2], **given)).at(np.array([0, 0.5, 2, 9]))[:, 0] == pytest.approx([0, quarter, 1, 1])


def test_joints_go_by_name_and_speeds_can_be_followed():
    sent = message([1, 2], ("b", "a"), positions=[[9, 1], [9, 3]])
    assert curve(sent).at(np.array([1.5]))[0] == pytest.approx([2])
    assert curve(sent, "velocities").at(np.array([1.5]))[0] == pytest.approx([2])


@pytest.mark.parametrize("rests", [{}, {"velocities": [0, 0]}, {"velocities": [0, 0], "accelerations": [0, 0]}])
def test_a_velocity_is_the_slope_of_the_positions_and_ends_with_them(rests):
    sent, times = message([0, 2], positions=[5, 6], **rests), np.linspace(0.01, 3, 300)
    positions = curve(sent, state=np.array([[5.0], [0], [0]]))
    slopes = (positions.at(times + 1e-6) - positions.at(times)) / 1e-6
    speeds = curve(sent, "velocities").at(times)
    assert speeds == pytest.approx(slopes, abs=1e-4)
    assert (speeds.sum() * 0.01, speeds[-1, 0]) == pytest.approx((1, 0), abs=0.01)


def test_a_lone_point_moves_on_from_the_last_trajectorys_position_or_else_is_a_speed():
    state = curve(message([0, 1], positions=[5, 6], velocities=[0, 0]), "velocities").state(9)
    back = curve(message([2], positions=[4], velocities=[0]), "velocities", state=state)
    streamed = curve(message([0.01], positions=[4], velocities=[0.3]), "velocities", state=state)
    assert (back.at(np.array([1.0]))[0, 0], streamed.at(np.array([1.0]))[0, 0]) == pytest.approx((-1.5, 0.3))


@pytest.mark.parametrize(
    ("positions", "travel"), [([-3.1], 0.0832), ([3.1, -3.1], 0.0832), ([3.1, 7.1], 4.0), ([-3.1, -3.0], 0.1832)]
)
def test_a_continuous_joint_goes_the_short_way_unless_its_points_count_the_turns(positions, travel):
    sent = message(range(1, len(positions) + 1), positions=positions)
    path = curve(sent, state=np.array([[3.1], [0], [0]]), turn=2 * np.pi).at(np.linspace(0, 3, 50))
    assert (np.ptp(path), path[-1, 0]) == pytest.approx((travel, 3.1 + travel), abs=1e-4)


def test_a_later_start_and_a_start_in_the_past():
    sent = message([1, 2], positions=[1, 3])
    assert curve(sent, start=1.0).at(np.array([1, 2, 3]))[:, 0] == pytest.approx([0.5, 1, 3])
    assert curve(sent, start=-1.5).at(np.array([0, 0.25]))[:, 0] == pytest.approx([0, 1.5])
    assert curve(message([0], positions=[4])).at(np.array([0, 1]))[:, 0] == pytest.approx([4, 4])


def test_a_new_trajectory_goes_on_from_the_old_ones_state():
    whole = {"velocities": [0], "accelerations": [0]}
    state = curve(message([2], positions=[1], **whole)).state(0.7)
    assert curve(message([1], positions=[-1], **whole), start=0.7, now=0.7, state=state).state(0.7) == pytest.approx(
        state
    )


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (message([]), "0 points"),
        (message(range(MOST_POINTS + 1)), "10001 points"),
        (message([1, 1], positions=[1, 2]), "does not rise"),
        (message([1], ("b",), positions=[1]), "no joint 'a'"),
        (message([1], ("a", "a"), positions=[[1, 1]]), "twice"),
        (message([1], positions=[[1, 2]]), "point 0 has 2 positions for 1 joints"),
        (message([1], positions=[np.nan]), "non-finite"),
        (message([1]), "nothing from which"),
    ],
)
def test_a_malformed_one_is_named(sent, cause):
    with pytest.raises(InputError, match=cause):
        curve(sent)
