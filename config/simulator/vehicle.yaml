# The simulated robot for ../vehicle.yaml.
/**:
  ros__parameters:
    scenario: vehicle
    noise: 0.002
    measurement:
      best_effort: true
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, pose.pose.position.z, pose.pose.orientation.yaw]
    reference:
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, pose.pose.position.z, pose.pose.orientation.yaw]
    command:
      type: geometry_msgs/msg/Wrench
      fields: [force.x, force.z, torque.z]
