# Surge speed, depth and heading from Odometry to a Wrench. Output i is steered by command i.
/**:
  ros__parameters:
    rate_hz: 50.0
    measurement:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, pose.pose.position.z, pose.pose.orientation.yaw]
    reference:
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, pose.pose.position.z, pose.pose.orientation.yaw]
    command:
      type: geometry_msgs/msg/Wrench
      fields: [force.x, force.z, torque.z]
      min: [-40.0, -40.0, -5.0]
      max: [40.0, 40.0, 5.0]
