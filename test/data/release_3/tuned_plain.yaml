# Once every dt seconds, with r the reference and y the measurement:
#   e = r - y
#   integral = integral + ki * e * dt      before or after u; hold it while u is at a limit
#   u = kp * e + integral + kd * (e - last_e) / dt + feedforward, limited to min and max
#   feedforward = value * r + speed * r' + acceleration * r'' + jerk * r''' + drag * r' * |r'|
#                 + friction * sign(r') + curvature * (r - centre)^2 / 2 + dead_band * sign(u)
# Take r' and r'' from a smooth reference, best `lead` seconds ahead; leave them zero for a step.
# The derivative has no filter. Taken from -y in place of e, it keeps the margin and spares a step its kick.
version: 1
dt: 0.02
axes:
- name: y
  kp: 1.0339
  ki: 2.0233
  kd: 0.092292
  feedforward:
    value: 1.0004
    curvature: 0.0
    speed: 0.49006
    acceleration: -0.0049565
    jerk: 3.2342e-05
    drag: 0.0
    friction: 0.0
    dead_band: 0.0
    centre: 0.0095233
    lead: 0.38
  min: -1.0
  max: 1.0
  wrap_error_at_pi: false
  peak_sensitivity: 1.68
  Y: the measurement's unit
  U: the command's unit
units:
  kp: U/Y
  ki: U/(Y s)
  kd: U s/Y
  value: U/Y
  curvature: U/Y^2
  speed: U s/Y
  acceleration: U s^2/Y
  jerk: U s^3/Y
  drag: U s^2/Y^2
  friction: U
  dead_band: U
  centre: Y
  lead: s
