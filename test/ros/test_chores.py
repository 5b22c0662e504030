"""The node's chores give way to its ticks."""

import itertools

from mf_controller.nodes.chores import Chores
from support.robot import FROZEN_PI, array

PIECES = 50


def test_a_sample_that_arrives_during_a_round_is_heard_before_that_ends(robot):
    heard, publisher = robot.listen("sample"), robot.node.create_publisher(type(array()), "sample", 10)
    robot.until(publisher.get_subscription_count)
    rounds = []

    def one_round():
        before = len(heard)
        publisher.publish(array(1))
        yield from itertools.takewhile(lambda _: len(heard) == before, range(100_000))
        rounds.append(len(heard) - before)

    Chores(robot.node, one_round, period=0.01, rate_hz=1e12)
    robot.until(lambda: len(rounds) >= 3)
    assert rounds[:3] == [1, 1, 1]


def test_a_dropped_round_does_not_go_on_and_the_next_starts_afresh(robot):
    pieces = []

    def one_round():
        for piece in range(PIECES):
            pieces.append(piece)
            yield

    chores = Chores(robot.node, one_round, period=0.01, rate_hz=1e12)
    robot.until(lambda: len(pieces) == 3)
    chores.drop_round()
    robot.until(lambda: PIECES - 1 in pieces)
    assert pieces == [0, 1, 2, *range(PIECES)]


def test_a_node_that_cannot_keep_its_rate_still_reports_every_axis(robot):
    robot.start("controller_node", {**FROZEN_PI, "rate_hz": 100_000, "command.size": 7})
    for topic in ("measured_output", "reference"):
        robot.stream(topic, lambda: array(*[0] * 7))
    robot.until(lambda: "too slow or too busy" in robot.message)
    assert {f"Axis {axis} kp" for axis in range(7)} <= robot.values.keys()
