# yaml-language-server: $schema=procedure.schema.json
# What to measure. See how long it takes with: labctl plan procedure.yaml
name: prototype-3
antenna: {name: Prototype 3, ports: 4, radius: 240 mm}   # radius is optional
steps:
  - s_parameters:
      frequencies: {start: 700 MHz, stop: 1400 MHz, points: 141}
  - pattern:
      frequencies: [900 MHz, 1 GHz, 1.1 GHz]
      theta: {start: 0, stop: 180, step: 10}    # or a list; degrees
      phi: {start: 0, stop: 350, step: 10}
      scan: stepped             # or continuous
      ports: together           # or one-at-a-time
      sampling: grid            # or band-limited: fewer cuts, the same result grid; needs the radius
process:
  modes: quad                   # or dual, or {names: [...], voltage: [[...], ...]}
  mode_impedances: [44, 44, 43, 25]                              # optional
  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}     # optional
  corrections: auto             # or none: gain calibration only
