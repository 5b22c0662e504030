# The ROV of worlds/rov.sdf. It has no gains. Each sensor has its own topic, so it holds depth and heading without the DVL.
/**:
  ros__parameters:
    use_sim_time: true
    rate_hz: 20.0
    trigger: measurement
    robot.pose: [x, "y", z, yaw]
    measurement:
      names: [east, north, height, heading]
      topic: [odometry, odometry, fix, imu]
      type: [nav_msgs/msg/Odometry, nav_msgs/msg/Odometry, sensor_msgs/msg/NavSatFix, sensor_msgs/msg/Imu]
      fields: [pose.pose.position.x, pose.pose.position.y, altitude, orientation.yaw]
    velocity:
      topic: [odometry, odometry, odometry, imu]
      type: [nav_msgs/msg/Odometry, nav_msgs/msg/Odometry, nav_msgs/msg/Odometry, sensor_msgs/msg/Imu]
      fields: [twist.twist.linear.x, twist.twist.linear.y, none, angular_velocity.z]
    command:
      topic: [front_left, front_right, rear_left, rear_right, left_lift, right_lift]
      type: std_msgs/msg/Float64
      min: -30.0  # N
      max: 30.0
      # From the forces along x, y and z and the torque about z, to each thruster.
      mixer: [0.354, -0.354, 0.0, -1.31,
              0.354, 0.354, 0.0, 1.31,
              0.354, 0.354, 0.0, -1.31,
              0.354, -0.354, 0.0, 1.31,
              0.0, 0.0, 0.5, 0.0,
              0.0, 0.0, 0.5, 0.0]
    learning:
      room: 0.5  # m and rad
    state.file: none  # each simulation starts afresh
