"""The gains of the simulated horns. Reading a station needs them, so nothing heavy is imported here."""

GainTable = tuple[tuple[float, float], ...]

# (hertz, dBi). The data sheet of the reference on a station that has 'gain: simulated'.
REFERENCE_GAIN: GainTable = ((10e6, 4.0), (500e6, 6.0), (2e9, 9.5), (8e9, 12.0), (40e9, 14.0), (120e9, 15.0))
THIRD_GAIN: GainTable = ((10e6, 6.0), (1e9, 8.0), (8e9, 11.0), (120e9, 14.0))
PROBE_GAIN: GainTable = ((10e6, 7.0), (1e9, 9.0), (120e9, 15.0))
