# A four-port antenna over the whole sphere, as four modes and as a beamformed receiver.
format_version: 1
name: quad-mode
antenna: {name: Quad-mode antenna, ports: 4, radius: 240 mm}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 5}
      phi: {start: 0, stop: 350, step: 10}
process:
  modes: quad
  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}
  polarimeter: ludwig3
  subsets: {crossed dipoles: [MM1, MM2]}
