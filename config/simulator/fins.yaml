# The simulated robot for ../fins.yaml.
/**:
  ros__parameters:
    scenario: fins
    noise: 0.0005
    measurement:
      best_effort: true
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.yaw]
    reference:
      type: std_msgs/msg/Float64
    operating_point:
      topic: dvl/twist
      type: geometry_msgs/msg/TwistStamped
      fields: [twist.linear.x]
    command:
      topic: rudder
      type: std_msgs/msg/Float64
