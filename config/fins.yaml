# An AUV's heading by its rudder, with gains that follow its speed.
/**:
  ros__parameters:
    rate_hz: 25.0
    measurement:
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.yaw]
    reference:
      type: std_msgs/msg/Float64
    operating_point:
      enabled: true
      topic: dvl/twist
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x]
    command:
      topic: rudder
      type: std_msgs/msg/Float64
      min: -0.45
      max: 0.45
