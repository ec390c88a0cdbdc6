# yaml-language-server: $$schema=station.schema.json
# Your chamber. It is simulated until every address is filled in. Then run: labctl check
format_version: 1
name: my-chamber
distance: 3 m                   # from the probe to the positioner's centre
recabling: 60 s                 # the time to allow for each change of cables

vna:
  driver: $vna
  address: simulated            # or its VISA address, such as TCPIP0::<host>::inst0::INSTR
  ports: 4                      # or 2
  band: [10 MHz, 20 GHz]        # the range that it may be asked for
  power: 0 dBm
  max_power: 10 dBm             # no procedure can go above this
  if_bandwidth: 1 kHz
  s_uncertainty: 0.002          # of a corrected S-parameter, rms, from the calibration kit's data sheet
  # calibration: my-cal         # a stored calibration to recall; without it, the active one is used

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
  # offset: [40 mm, 40 mm]      # mount it this far off the axis, and a run can prove each axis's sense
