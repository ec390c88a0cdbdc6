# An ordinary antenna: its match, and its pattern over the whole sphere.
format_version: 1
name: single-port
antenna: {name: Single-port antenna, ports: 1, radius: 240 mm}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 5}
      phi: {start: 0, stop: 350, step: 10}
