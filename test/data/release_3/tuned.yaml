# Written by mfctl tune.
# Plant: gain 1, inertia (kA) 0.5 ± 0.0011 U s/Y, damping (kV) 1 ± 0.00071 U/Y, delay 0.36 ± 0.043 s, lag 0.00314 ± 0.047 s; for a controller at 50 Hz.
# U is the command's unit and Y the measurement's; ± gives the 95 % interval.
# Fit on 980 samples: 100 % (RMS error 0.00146; 0 % with the command ignored); on the last 294, held out: 100 % (RMS error 0.00138; 1 % with the command ignored).
# Expected margin: peak sensitivity 1.68, the worst of 1 model(s) that fit about as well; so a gain margin of at least 2.5.
/**:
  ros__parameters:
    rate_hz: 50.0
    command.min: -1.0
    command.max: 1.0
    robustness.peak_sensitivity: 1.7
    actor.kp: 1.0876
    actor.ki: 2.0961
    actor.kd: 0.1265
    measurement.filter_time: 0.0019214
    reference.step_weight: 0.4872
    reference.model_time: 0.0002
    actor.additions:
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 2000.0
