# The simulator's side of nonlinear_sim.launch.py.
/**:
  ros__parameters:
    scenario: nonlinear
    lock_step: true
