# The simulated robot for ../balancer.yaml.
/**:
  ros__parameters:
    scenario: balancer
    noise: 0.0005
    measurement:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [pose.pose.position.x]
    velocity:
      fields: [twist.twist.linear.x]
    auxiliary:
      topic: imu/data
      type: sensor_msgs/msg/Imu
      fields: [orientation.pitch, angular_velocity.y]
    reference:
      type: std_msgs/msg/Float64
    command:
      topic: wheel_torque
      type: std_msgs/msg/Float64
