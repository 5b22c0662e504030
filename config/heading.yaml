# Heading from an IMU's quaternion to a turn rate. An axis read as yaw wraps by itself.
/**:
  ros__parameters:
    rate_hz: 50.0
    measurement:
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.yaw]
    reference:
      type: std_msgs/msg/Float64
    command:
      topic: cmd_vel
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z]
      frame_id: base_link
      min: -1.5
      max: 1.5
