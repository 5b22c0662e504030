# The simulator's side of auv.yaml, with the paper's own reference, which keeps growing.
/**:
  ros__parameters:
    scenario: auv
