# The simulated robot for ../rov.yaml.
/**:
  ros__parameters:
    scenario: rov
    noise: 0.002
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
