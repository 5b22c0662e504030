# The simulator's side of auv_sim.launch.py.
/**:
  ros__parameters:
    scenario: auv
