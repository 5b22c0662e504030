# The simulator's side of auv_learning.yaml: it also runs the same start with learning frozen.
/**:
  ros__parameters:
    scenario: auv_steady
    frozen_weights: [1.02, -1.0, 0.0]
