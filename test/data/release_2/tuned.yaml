# Written by mfctl tune.
# Plant: gain 1, a lag of 0.5 s, dead time 0.36 s; for a controller at 50 Hz.
# Fit on 977 samples: 99 % (RMS error 0.00147; 1 % with the command ignored); on the last 277, held out: 99 % (RMS error 0.00139; 22 % with the command ignored).
# Expected margin: peak sensitivity 1.70, the worst of 104 models that fit about as well; so a gain margin of at least 2.4.
/**:
  ros__parameters:
    rate_hz: 50.0
    command.min: -1.0
    command.max: 1.0
    robustness.peak_sensitivity: 1.7
    actor.kp: 1.0918
    actor.ki: 2.3346
    actor.kd: 0.14235
    measurement.filter_time: 0.0032242
    reference.step_weight: 0.8
    reference.model_time: 0.98394
