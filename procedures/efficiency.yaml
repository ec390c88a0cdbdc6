# Total efficiency against frequency, from the realised gain over the whole sphere.
# It sweeps the band of --band, or else all that the station's equipment covers.
format_version: 1
name: efficiency
antenna: {name: Antenna, ports: 1}
steps:
  - pattern:
      frequencies: {points: 21}
      theta: {start: 0, stop: 180, step: 10}
      phi: {start: 0, stop: 345, step: 15}
      polarisation: both
      scan: quickest
      absolute: true
