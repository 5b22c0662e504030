import json

from support.loops import RELEASES
from support.robot import FROZEN_PI, array
from support.surface import node_names


def test_the_releases_topics_services_and_diagnostic_keys_are_still_there(robot):
    for topic in ("measured_output", "reference"):
        robot.stream(topic, lambda: array(0.0))
    robot.start("controller_node", FROZEN_PI)
    robot.meet()
    released = {name for each in RELEASES for name in json.loads((each / "names.json").read_text())["node"]}
    robot.until(lambda: released <= set(node_names(robot)))
