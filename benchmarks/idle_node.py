"""The peer of the node benchmark: the same inputs and command topic, and no work."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("idle", automatically_declare_parameters_from_overrides=True)
    commands = node.create_publisher(Float64MultiArray, "command", 10)
    triggered = node.get_parameter("trigger").value == "measurement"

    def answer(_message: object = None) -> None:
        commands.publish(Float64MultiArray(data=[0.0]))

    node.create_subscription(Float64MultiArray, "reference", lambda message: None, 1)
    on_measurement = answer if triggered else lambda message: None
    node.create_subscription(Float64MultiArray, "measured_output", on_measurement, qos_profile_sensor_data)
    if not triggered:
        node.create_timer(1 / node.get_parameter("rate_hz").value, answer)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
