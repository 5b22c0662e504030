# Surge, sway and turn rate by four vectored thrusters, with no allocation matrix given.
/**:
  ros__parameters:
    rate_hz: 50.0
    measurement:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.linear.y, twist.twist.angular.z]
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: [linear.x, linear.y, angular.z]
    command:
      topic: thrusters
      size: 4
      min: -1.0
      max: 1.0
