"""What the node adds for a vehicle with a pose: the check of the reference's frame, and the news of its arrival."""

from rclpy.node import Node
from std_msgs.msg import Bool

from mf_controller.core.controller import Controller
from mf_controller.core.settings.machine import NO_COORDINATE
from mf_controller.core.settings.resolved import Settings
from mf_controller.nodes.cascade import LATCHED
from mf_controller.nodes.inlet import Inlet
from mf_controller.nodes.inputs import Input
from mf_controller.nodes.timed_input import TimedInput


class PoseKeeping:
    def __init__(self, node: Node, settings: Settings, measurement: Inlet, reference: Inlet) -> None:
        self._node = node
        self._reference = reference.first
        self._checked: list[Input] = []
        self._arrived = node.create_publisher(Bool, "~/arrived", LATCHED)
        self._has_arrived = False
        self._arrived.publish(Bool(data=False))
        # A depth gauge or an IMU stamps its own link, so the world's frame is that of the position.
        axis = next((settings.pose.index(each) for each in ("x", "z") if each in settings.pose), None)
        if axis is not None and settings.fields("measurement")[axis].count("."):
            source = measurement.input_of(axis)
            posed = {reference.input_of(index) for index, each in enumerate(settings.pose) if each != NO_COORDINATE}
            self._checked = list(posed)
            for each in posed:
                each.frame_of_the_pose = lambda: source.frame

    def check_the_frames(self) -> None:
        for each in self._checked:
            each.forget_another_frame()

    def tell(self, controller: Controller, is_in_control: bool) -> None:
        is_under_way = isinstance(self._reference, TimedInput) and self._reference.is_under_way
        has_arrived = is_in_control and not is_under_way and controller.arrived
        if has_arrived != self._has_arrived:
            self._has_arrived = has_arrived
            self._arrived.publish(Bool(data=has_arrived))

    def close(self) -> None:
        self._node.destroy_publisher(self._arrived)
