# The simulated robot for ../heading.yaml.
/**:
  ros__parameters:
    scenario: heading
    noise: 0.002
    measurement:
      best_effort: true
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.yaw]
    reference:
      type: std_msgs/msg/Float64
    command:
      topic: cmd_vel
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.angular.z]
