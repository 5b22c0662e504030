# Two joints follow JointTrajectory messages, from JointState to torques. The gains are sluggish ones that hold it.
/**:
  ros__parameters:
    rate_hz: 100.0
    trigger: measurement  # a second timer would repeat and skip samples, which a stiff joint feels while it moves
    measurement:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["position[shoulder]", "position[elbow]"]
    reference:
      topic: joint_trajectory
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["positions[shoulder]", "positions[elbow]"]
    command:
      min: [-20.0, -8.0]
      max: [20.0, 8.0]
    actor: {kp: [25.0, 6.0], ki: [30.0, 8.0], kd: [4.0, 0.7]}
    learning: {room: 0.1}
