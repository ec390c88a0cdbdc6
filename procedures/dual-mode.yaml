# A two-port antenna over the whole sphere, in its differential and common modes.
format_version: 1
name: dual-mode
antenna: {name: Dual-mode antenna, ports: 2, radius: 240 mm}
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 5}
      phi: {start: 0, stop: 350, step: 10}
process:
  modes: dual
  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}
  polarimeter: ludwig3
  subsets: {dipole: [DM]}
