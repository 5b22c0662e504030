# Wheel speed from JointState to a motor voltage.
/**:
  ros__parameters:
    rate_hz: 100.0
    measurement:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: ["velocity[left_wheel]"]
    reference:
      type: std_msgs/msg/Float64
    command:
      type: std_msgs/msg/Float64
      min: -12.0
      max: 12.0
