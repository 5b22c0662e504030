# The simulated robot for ../arm.yaml.
/**:
  ros__parameters:
    scenario: arm
    noise: 0.0002
    measurement:
      best_effort: true
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["position[shoulder]", "position[elbow]"]
    reference:
      topic: joint_trajectory
      type: trajectory_msgs/msg/JointTrajectory
      fields: ["positions[shoulder]", "positions[elbow]"]
