# The equipment of 'ordinary', in a room whose walls have ordinary absorber.
format_version: 1
name: walls
distance: 3 m                   # from the probe to the positioner's centre
recabling: 60 s                 # the time to allow for each change of cables

vna:
  driver: keysight-pna
  address: simulated            # or a VISA address
  ports: 4
  band: [10 MHz, 43.5 GHz]
  power: 0 dBm
  max_power: 10 dBm             # no procedure can go above this
  if_bandwidth: 1 kHz
  s_uncertainty: 0.003          # of a corrected S-parameter, rms

geometry: roll-over-azimuth
controllers:
  positioner: {driver: ets-emcenter, address: simulated}
axes:                           # limits are what the cables allow, in degrees
  azimuth: {channel: 1A, limits: [-185, 185], speed: 12 deg/s, ramp: 0.5 s, settle: 0.3 s, backlash: 0.3, options: {max_speed: 12 deg/s}}
  roll: {channel: 1B, limits: [-185, 185], speed: 12 deg/s, ramp: 0.5 s, settle: 0.3 s, backlash: 0.3, options: {max_speed: 12 deg/s}}

switch:
  driver: mini-circuits-rc
  address: simulated
  vna_port: 2
  antenna_routes: [A1, A2, A3, A4]   # range cables 1 to 4
  probe_routes: [B1, B2]             # horizontal, vertical
  settle: 25 ms

probe: {vna_port: 1}
reference:
  gain: simulated               # or [[frequency, dBi], ...], or the name of a table file
  uncertainty: 0.2 dB
  cross_polar: -30 dB
  phase_centre: 100 mm          # in front of the positioner's centre
  offset: [40 mm, 40 mm]        # mounted off the roll axis, so that a run can prove each axis's sense

corrections: {gating: true, drift: true, terminations: true, polarisation: true, leakage: true}
tolerances:                     # from data sheets; nobody has measured the rest, so they count as typical
  load_return_loss: 15 dB
  cable_return_loss: 15 dB
  probe_cross_polar: -25 dB
  crosstalk: -60 dB

# Only the simulator reads this section.
simulation:
  room:                         # its echoes total about -22 dB at 1 GHz
    size: [3.6 m, 3 m, 5.6 m]   # width, height, length
    positioner: [1.95 m, 1.4 m, 1.6 m]   # from the right wall, the floor and the back wall
    absorber:
      reflection: [[300 MHz, -12 dB], [1 GHz, -21 dB], [3 GHz, -31 dB], [10 GHz, -40 dB]]
      parallel: [[300 MHz, -14 dB], [1 GHz, -23 dB], [3 GHz, -33 dB], [10 GHz, -40 dB]]
      phase: 40 deg
    walls:
      floor: {reflection: [[300 MHz, -10 dB], [1 GHz, -17 dB], [10 GHz, -32 dB]], phase: -70 deg}
      back: {reflection: [[300 MHz, -18 dB], [1 GHz, -27 dB], [10 GHz, -45 dB]], phase: 150 deg}
    objects:
      - {position: [-0.8 m, 1 m, -0.5 m], level: -39 dB}
  axes_miss: 1 mm
  drift: {gain: 0.3 dB, phase: 10 deg}   # at most, per hour
  load_return_loss: 15 dB
  cable_return_loss: 15 dB
  probe_cross_polar: -25 dB
  probe_imbalance: {gain: -1 dB, phase: 25 deg}
  leakage: -35 dB
  backlash: 0.3 deg
  cable_flex: 1 deg
  reference_gain_error: 0.2 dB
  reference_cross_polar: -30 dB
  reference_phase_centre: 100 mm
  switch_crosstalk: -60 dB
  calibration_residual: 0.003
