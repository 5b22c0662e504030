# The AUV of worlds/auv.sdf. With no gains and no mixer, it finds out which command does what.
/**:
  ros__parameters:
    use_sim_time: true
    rate_hz: 10.0
    trigger: measurement
    measurement:
      names: [speed, heading, height]
      topic: [odometry, odometry, fix]
      type: [nav_msgs/msg/Odometry, nav_msgs/msg/Odometry, sensor_msgs/msg/NavSatFix]
      fields: [twist.twist.linear.x, pose.pose.orientation.yaw, altitude]
    velocity:
      topic: imu
      type: sensor_msgs/msg/Imu
      fields: [none, angular_velocity.z, none]
    auxiliary:
      topic: imu
      type: sensor_msgs/msg/Imu
      fields: [orientation.pitch, angular_velocity.y]
    command:
      topic: [thrust, rudder, elevator]
      type: std_msgs/msg/Float64
      min: [-30.0, -0.35, -0.35]
      max: [30.0, 0.35, 0.35]
    learning:
      room: [0.5, 0.5, 2.0]  # m/s, rad and m
    state.file: none  # each simulation starts afresh
