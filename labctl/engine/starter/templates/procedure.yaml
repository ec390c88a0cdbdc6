# yaml-language-server: $$schema=procedure.schema.json
# What to measure. See how long it takes with: labctl plan procedure.yaml
# A dry run measures the $stand_in, whose radius this is. Give your antenna's.
name: prototype-3
antenna: $antenna
steps:
  - s_parameters:
      frequencies: $sweep
  - pattern:
      frequencies: $frequencies
      theta: $theta    # or a list; degrees
      phi: $phi
${signal}      scan: stepped             # or continuous
      ports: together           # or one-at-a-time
      sampling: grid            # or band-limited: fewer cuts, the same result grid; needs the radius
process:
${modes}  corrections: auto             # or none: gain calibration only
