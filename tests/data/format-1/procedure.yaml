format_version: 1
name: fixture
antenna: {name: Dual, ports: 2, radius: 240 mm}
steps:
  - s_parameters:
      frequencies: {start: 900 MHz, stop: 1100 MHz, points: 21}
  - note: Kept as it was written
  - pattern:
      frequencies: 1 GHz
      theta: {start: 0, stop: 60, step: 30}
      phi: [0, 90]
  - pattern:
      frequencies: 1 GHz
      theta: {start: 0, stop: 60, step: 30}
      phi: [45]
      scan: continuous
process: {modes: dual}
