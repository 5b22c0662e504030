# A template: copy it, and set the rate and limits of your robot.
# With no gains, the node probes the actuator as soon as it has both inputs. See docs/from-your-pid.md.
/**:
  ros__parameters:
    rate_hz: 50.0
    command:
      min: -1.0
      max: 1.0
