# The simulated robot for ../wheel.yaml.
/**:
  ros__parameters:
    scenario: wheel
    noise: 0.03
    measurement:
      best_effort: true
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["velocity[left_wheel]"]
    reference:
      type: std_msgs/msg/Float64
    command:
      type: std_msgs/msg/Float64
