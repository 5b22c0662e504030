import json

from support.loops import RELEASE
from support.robot import FROZEN_PI, array
from support.surface import node_names


def test_the_first_releases_topics_services_and_diagnostic_keys_are_still_there(robot):
    for topic in ("measured_output", "reference"):
        robot.stream(topic, lambda: array(0.0))
    robot.start("controller_node", FROZEN_PI)
    robot.meet()
    released = set(json.loads((RELEASE / "names.json").read_text())["node"])
    robot.until(lambda: released <= set(node_names(robot)))
