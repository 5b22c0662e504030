# Written by mfctl tune.
# Predictor: 1 pole(s), dead time 0.38 s, from 2450 samples at 50 Hz.
# Fit on the last 980 samples, held out: 95 % (RMS error 0.00151; 12 % with the command ignored).
# Expected margin: peak sensitivity 1.68, so a gain margin of at least 2.5.
/**:
  ros__parameters:
    rate_hz: 50.0
    command.min: -1.0
    command.max: 1.0
    robustness.peak_sensitivity: 1.7
    actor.kp: 1.0928
    actor.ki: 2.3754
    actor.kd: 0.14362
    measurement.filter_time: 0.0015581
    reference.step_weight: 0.8
    reference.model_time: 0.9812
