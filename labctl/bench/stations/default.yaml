# A four-port analyser, a rotating probe on its port 1, and no switch.
format_version: 1
name: default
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
  azimuth: {channel: 1A, limits: [-185, 185], speed: 12 deg/s, ramp: 0.5 s, settle: 0.3 s, options: {max_speed: 12 deg/s}}
  roll: {channel: 1B, limits: [-185, 185], speed: 12 deg/s, ramp: 0.5 s, settle: 0.3 s, options: {max_speed: 12 deg/s}}
  probe: {channel: 2A, limits: [-5, 95], speed: 12 deg/s, ramp: 0.5 s, settle: 0.3 s, options: {max_speed: 12 deg/s}}

probe: {vna_port: 1}            # range cables 1 to 3 are on the other ports
reference:
  gain: simulated               # or [[frequency, dBi], ...], or the name of a table file
  uncertainty: 0.01 dB
  cross_polar: -80 dB
  offset: [40 mm, 40 mm]        # mounted off the roll axis, so that a run can prove each axis's sense

# The simulated chamber is all but perfect. For a real one, delete these: the defaults are typical.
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
