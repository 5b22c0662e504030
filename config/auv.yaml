# The paper's law as printed, on its Case 1, with the values of its Table I.
/**:
  ros__parameters:
    rate_hz: 100.0
    command: {min: -10.0, max: 10.0}
    actor:
      order: 2
      # A stable start of our own (kp 3, ki 30 per second), not the paper's final gains.
      initial_weights: [3.3, -3.0, 0.0]
      step_size: 0.5
      regularizer: 1.5
    critic: {kind: projection, step_size: 0.5, regularizer: 1.5}
    guard.enabled: false  # the paper has none
    cost: {q: 0.05, r: 0.01}
    learning:
      probe_amplitude: 0.1
      probe_duration: 2.5
      convergence_threshold: 0.0005
      convergence_window: 30
    state.file: none  # each simulation starts afresh
