# The differential drive of worlds/base.sdf. With no gains and no mixer, it finds out which wheel does what.
/**:
  ros__parameters:
    use_sim_time: true
    rate_hz: 50.0
    trigger: measurement
    measurement:
      names: [speed, turn]
      topic: [odometry, imu]
      type: [nav_msgs/msg/Odometry, sensor_msgs/msg/Imu]
      fields: [twist.twist.linear.x, angular_velocity.z]
    command:
      topic: [left_torque, right_torque]
      type: std_msgs/msg/Float64
      min: [-2.0, -2.0]
      max: [2.0, 2.0]
    learning:
      room: [0.3, 0.6]  # m/s and rad/s
    state.file: none  # each simulation starts afresh
