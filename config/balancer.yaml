# A robot that balances on two wheels follows a position. Its owner's gains hold it up from the first step.
/**:
  ros__parameters:
    rate_hz: 100.0
    trigger: measurement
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
      min: -1.0
      max: 1.0
    learning:
      room: 0.1  # m
    actor:
      kp: -0.2
      ki: -0.05
      kd: -0.24
      auxiliary_gains: [-1.6, -0.22]
