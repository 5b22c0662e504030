# The simulated robot for ../thrusters.yaml.
/**:
  ros__parameters:
    scenario: thrusters
    noise: 0.002
    measurement:
      best_effort: true
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z]
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: [linear.x, linear.y, angular.z]
    command:
      topic: thrusters
