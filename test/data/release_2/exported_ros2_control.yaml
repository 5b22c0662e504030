# For ros2_control's pid_controller, updated at 50 Hz, with one state interface.
# Humble has no u_clamp: there the hardware must limit the command.
# Axis 0: Expected margin: peak sensitivity 1.66, the worst of 4 models that fit about as well; so a gain margin of at least 2.5.
# Axis 0: where a zero reference needs a zero command, feedforward_gain may be 0.4762; it is added outside u_clamp.
pid_controller:
  ros__parameters:
    dof_names:
    - wheel
    reference_and_state_interfaces:
    - velocity
    command_interface: effort
    gains:
      wheel:
        p: 1.1637
        i: 1.4603
        d: 0.29599
        i_clamp_min: -1.0
        i_clamp_max: 1.0
        u_clamp_min: -1.0
        u_clamp_max: 1.0
        antiwindup: true
        antiwindup_strategy: conditional_integration
        feedforward_gain: 0.0
        angle_wraparound: false
