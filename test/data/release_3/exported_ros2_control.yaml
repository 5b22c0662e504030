# For ros2_control's pid_controller, updated at 100 Hz, with one state interface.
# Humble has no u_clamp: there the hardware must limit the command.
# feedforward_gain needs enable_feedforward on Jazzy. On Humble it does nothing until, after each start:
#   ros2 service call /pid_controller/set_feedforward_control std_srvs/srv/SetBool '{data: true}'
# Axis 0: Expected margin: peak sensitivity 1.60, the worst of 1 model(s) that fit about as well; so a gain margin of at least 2.7.
# Axis 0: where a zero reference needs a zero command, feedforward_gain may be 0.3999; it is added outside u_clamp.
pid_controller:
  ros__parameters:
    dof_names:
    - wheel
    enable_feedforward: true
    reference_and_state_interfaces:
    - velocity
    command_interface: effort
    gains:
      wheel:
        p: 2.9424
        i: 38.409
        d: 0.025542
        i_clamp_min: -12.0
        i_clamp_max: 12.0
        u_clamp_min: -12.0
        u_clamp_max: 12.0
        antiwindup: true
        antiwindup_strategy: conditional_integration
        feedforward_gain: 0.0
        angle_wraparound: false
