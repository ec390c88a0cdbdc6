# An ordinary chamber, of which its owner knows only what the data sheets say.
format_version: 1
name: ordinary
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
  echoes:                       # off the side walls and the back wall
    - {level: -30 dB, delay: 4 ns, azimuth: 45, elevation: 5}
    - {level: -30 dB, delay: 4 ns, azimuth: -45, elevation: -10}
    - {level: -35 dB, delay: 10 ns, azimuth: 170, elevation: 10}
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
