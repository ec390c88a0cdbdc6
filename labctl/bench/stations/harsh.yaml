# The switched station, with the faults of a real chamber.
format_version: 1
name: harsh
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
  s_uncertainty: 0.0003         # of a corrected S-parameter, rms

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
  uncertainty: 0.01 dB
  cross_polar: -80 dB
  offset: [40 mm, 40 mm]        # mounted off the roll axis, so that a run can prove each axis's sense

corrections: {gating: true, drift: true, terminations: true, polarisation: true, leakage: true}
tolerances:
  alignment: 0.02 deg
  cable_phase: 0.2 deg
  reflectivity: -22 dB
  load_return_loss: 15 dB
  cable_return_loss: 15 dB
  probe_cross_polar: -25 dB
  leakage: -35 dB
  # It has none of these faults.
  early_echoes: -80 dB
  support: -80 dB
  crosstalk: -80 dB
  switch_repeatability: 0 dB
  compression: 0 dB
  axis_intersection: 0 mm
  centring: 0 mm
  phase_centre: 0 mm
  multiple_reflections: -80 dB

# Only the simulator reads this section.
simulation:
  echoes:
    - {level: -22 dB, delay: 14 ns, azimuth: 60, elevation: 10}
    - {level: -26 dB, delay: 22 ns, azimuth: -140, elevation: -25}
  drift: {gain: 0.3 dB, phase: 10 deg}   # at most, per hour
  load_return_loss: 15 dB
  cable_return_loss: 15 dB
  probe_cross_polar: -25 dB
  probe_imbalance: {gain: -1 dB, phase: 25 deg}
  leakage: -35 dB
  backlash: 0.3 deg
  cable_flex: 1 deg
  reference_gain_error: 0.01 dB
