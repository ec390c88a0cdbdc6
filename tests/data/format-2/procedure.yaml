format_version: 1
name: fixture
antenna: {name: Dipole, ports: 1, radius: 170 mm}
steps:
  - s_parameters: {frequencies: {start: 900 MHz, stop: 1100 MHz, points: 11}}
  - pattern:
      frequencies: 1 GHz
      theta: {start: 0, stop: 180, step: 20}
      phi: {start: 0, stop: 340, step: 20}
