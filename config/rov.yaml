# An ROV holds a pose and goes to goal poses, from Odometry and PoseStamped to a Wrench in its body. It has no gains.
/**:
  ros__parameters:
    rate_hz: 20.0
    trigger: measurement
    measurement:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x, pose.pose.position.y, pose.pose.position.z, pose.pose.orientation.yaw]
    velocity:
      fields: [twist.twist.linear.x, twist.twist.linear.y, twist.twist.linear.z, twist.twist.angular.z]
    reference:
      topic: goal_pose
      type: geometry_msgs/msg/PoseStamped
      fields: [pose.position.x, pose.position.y, pose.position.z, pose.orientation.yaw]
    command:
      topic: wrench
      type: geometry_msgs/msg/Wrench
      fields: [force.x, force.y, force.z, torque.z]
      min: [-40.0, -40.0, -40.0, -5.0]
      max: [40.0, 40.0, 40.0, 5.0]
    learning:
      room: 0.5  # m and rad
