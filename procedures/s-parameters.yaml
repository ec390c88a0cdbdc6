# The modal S-parameters of a four-port antenna. Nothing moves.
format_version: 1
name: s-parameters
antenna: {name: Quad-mode antenna, ports: 4}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
process:
  modes: quad
