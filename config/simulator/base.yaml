# The simulated robot for ../base.yaml.
/**:
  ros__parameters:
    scenario: base
    noise: 0.002
    measurement:
      best_effort: true
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: [linear.x, angular.z]
    command:
      topic: wheel_voltages
