# The dissertation's wideband conical antenna over the whole sphere, at the four frequencies of its figures.
format_version: 1
name: conical-quad-mode
antenna: {name: Conical quad-mode antenna, ports: 4, radius: 240 mm, simulated_as: conical-quad-mode}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [800 MHz, 900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 5}
      phi: {start: 0, stop: 345, step: 15}
process:
  modes: quad
  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}
  polarimeter: ludwig3
  subsets: {crossed dipoles: [MM1, MM2]}
