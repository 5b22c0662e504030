# A differential drive: Twist and Odometry to two motor voltages. It finds out which motor does what.
# When cmd_vel stops arriving, it comes to rest.
/**:
  ros__parameters:
    rate_hz: 50.0
    measurement:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      fields: [linear.x, angular.z]
    command:
      topic: wheel_voltages
      min: [-12.0, -12.0]
      max: [12.0, 12.0]
