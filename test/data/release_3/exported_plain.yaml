# Once every dt seconds, with r the reference and y the measurement:
#   e = r - y
#   integral = integral + ki * e * dt      before or after u; hold it while u is at a limit
#   u = kp * e + integral + kd * (e - last_e) / dt + feedforward, limited to min and max
#   feedforward = value * r + speed * r' + acceleration * r'' + jerk * r''' + drag * r' * |r'|
#                 + friction * sign(r') + curvature * (r - centre)^2 / 2 + dead_band * sign(u)
# Take r' and r'' from a smooth reference, best `lead` seconds ahead; leave them zero for a step.
# The derivative has no filter. Taken from -y in place of e, it keeps the margin and spares a step its kick.
version: 1
dt: 0.01
axes:
- name: wheel
  kp: 2.9424
  ki: 38.409
  kd: 0.025542
  feedforward:
    value: 0.39993
    curvature: 0.0
    speed: 0.10016
    acceleration: 0.00049594
    jerk: -8.6673e-06
    drag: 0.0
    friction: 0.0
    dead_band: 0.0
    centre: 0.0042672
    lead: 0.02
  min: -12.0
  max: 12.0
  wrap_error_at_pi: false
  peak_sensitivity: 1.6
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
