format_version: 1
name: fixture
distance: 3 m
recabling: 60 s
vna:
  driver: keysight-pna
  address: simulated
  ports: 4
  band:
  - 10 MHz
  - 43.5 GHz
  power: 0 dBm
  max_power: 10 dBm
  if_bandwidth: 1 kHz
  s_uncertainty: 0.0003
  calibrate:
    method: one-port
    kit: kit.yaml
geometry: roll-over-azimuth
controllers:
  positioner:
    driver: ets-emcenter
    address: simulated
axes:
  azimuth:
    channel: 1A
    limits:
    - -185
    - 185
    speed: 12 deg/s
    ramp: 0.5 s
    settle: 0.3 s
    options:
      max_speed: 12 deg/s
  roll:
    channel: 1B
    limits:
    - -185
    - 185
    speed: 12 deg/s
    ramp: 0.5 s
    settle: 0.3 s
    options:
      max_speed: 12 deg/s
switch:
  driver: mini-circuits-rc
  address: simulated
  vna_port: 2
  antenna_routes:
  - A1
  - A2
  - A3
  - A4
  probe_routes:
  - B1
  - B2
  settle: 25 ms
probe:
  vna_port: 1
reference:
  gain: simulated
  uncertainty: 0.01 dB
  cross_polar: -80 dB
  offset:
  - 40 mm
  - 40 mm
tolerances:
  alignment: 0.01 deg
  cable_phase: 0.01 deg
  reflectivity: -80 dB
  load_return_loss: 80 dB
  cable_return_loss: 80 dB
  probe_cross_polar: -80 dB
  leakage: -80 dB
  support: -80 dB
  crosstalk: -80 dB
  switch_repeatability: 0 dB
  compression: 0 dB
  axis_intersection: 0 mm
  centring: 0 mm
  phase_centre: 0 mm
  multiple_reflections: -80 dB
simulation:
  reference_gain_error: 0.01 dB
