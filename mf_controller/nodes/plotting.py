"""Each step's signals for plotting tools: the bare errors, and everything by name in a JointState."""

from array import array
from collections.abc import Sequence

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from mf_controller.core.controller import Controller


class Plotting:
    """Nothing is built while nobody listens."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._errors = node.create_publisher(Float64MultiArray, "~/error", 10)
        self._signals = node.create_publisher(JointState, "~/signals", 10)
        self._error = Float64MultiArray()

    def publish(
        self, controller: Controller, measured: Sequence[float], reference: Sequence[float], command: Sequence[float]
    ) -> None:
        if self._errors.get_subscription_count():
            error = array("d", controller.error.tolist())
            if not self._error.layout.dim:
                self._error.layout.dim = [MultiArrayDimension(label="output", size=len(error), stride=len(error))]
            self._error.data = error
            self._errors.publish(self._error)
        if not self._signals.get_subscription_count():
            return
        outputs = [name or f"output_{index}" for index, name in enumerate(controller.names[0])]
        commands = [name or f"command_{index}" for index, name in enumerate(controller.names[1])]
        if len(outputs) == len(commands) == 1:
            commands = outputs
        series: dict[str, Sequence[float]] = {
            "reference": reference,
            "measurement": measured,
            "error": controller.error.tolist(),
            **controller.command_parts,
        }
        values = {
            f"{name}/{part}": float(each[axis]) for axis, name in enumerate(outputs) for part, each in series.items()
        }
        values.update({f"{name}/command": value for name, value in zip(commands, command, strict=True)})
        message = JointState(name=list(values), position=array("d", values.values()))
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._signals.publish(message)

    def close(self) -> None:
        self._node.destroy_publisher(self._errors)
        self._node.destroy_publisher(self._signals)
