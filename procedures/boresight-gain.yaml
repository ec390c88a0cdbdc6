# Realised gain on boresight against frequency, by substitution for the reference antenna.
# It sweeps the band of --band, or else all that the station's equipment covers.
format_version: 1
name: boresight-gain
antenna: {name: Antenna, ports: 1}
steps:
  - pattern:
      frequencies: {points: 201}
      theta: 0
      phi: 0
      absolute: true
