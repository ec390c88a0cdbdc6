# A quick look at a four-port antenna: two whole cuts through boresight.
format_version: 1
name: principal-planes
antenna: {name: Quad-mode antenna, ports: 4, radius: 240 mm}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 5}
      phi: [0, 90, 180, 270]
process:
  modes: quad
