# yaml-language-server: $$schema=station.schema.json
# Your chamber. It is simulated until every address is filled in. Then run: labctl check
format_version: 1
name: my-chamber
distance: $distance                   # from the probe to the positioner's centre
recabling: 60 s                 # the time to allow for each change of cables

vna:
  driver: $vna
$analyser

# roll-over-azimuth, azimuth-over-elevation, elevation-over-azimuth or turntable
geometry: $geometry
controllers:
$controllers

# Angles are the range's, in degrees. The controller reads sign * angle + offset.
axes:
$axes

probe: {vna_port: 1}            # the range cables are on the other ports, in order
reference:                      # the linearly polarised antenna of known gain
  gain: simulated               # fill in its realised gain: [[1 GHz, 7.2], [2 GHz, 9.1]] in dBi, or a table file
  uncertainty: 0.3 dB           # one standard deviation, from its certificate
  # cross_polar: -30 dB         # on its axis, from its data sheet; 'polarisation' trusts it no further
  # phase_centre: 100 mm        # in front of the positioner's centre; if unknown, it counts as 0.3 dB at 3 m
  # offset: [40 mm, 40 mm]      # mount it this far off the axis, and a run can prove each axis's sense

# Each adds the measurements that it needs. 'labctl plan' shows what they cost.
corrections:
  gating: $gating                 # removes echoes, by sweeping a wider band
  longest_echo: 40 ns           # 12 m of extra path; a large chamber needs more
  drift: true                   # follows the cables by revisiting three directions
  terminations: true            # measures the loads and cable ends, with the analyser's calibration
  polarisation: true            # removes the probe's cross-polarisation
  leakage: true                 # subtracts what bypasses the antennas, for one more change of cables

# What no correction removes, as rms values for the uncertainty. These are typical of a working chamber,
# and a key that is left out is typical too. Lower one only when you have measured it.
tolerances:
  alignment: 0.1 deg            # of the axes and the antenna
  cable_phase: 1 deg            # as a cable flexes or is reconnected
  reflectivity: -25 dB          # all echoes together, where they are not gated
  early_echoes: -27 dB          # those too soon to gate, as from the side walls
  support: -40 dB               # a mast in absorber and choked cables; a bare mast is about -22 dB
  load_return_loss: 20 dB
  cable_return_loss: 15 dB
  probe_cross_polar: -30 dB
  leakage: -45 dB               # relative to the peak signal
  compression: 0.05 dB          # the receiver's linearity
  # terms: {adapter: {gain: 0.05 dB}}   # sources of error of your own
