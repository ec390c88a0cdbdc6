"""Find where an antenna is best matched, and measure its pattern there. Copy this file, and edit the settings."""

antenna = {"name": "Single-port antenna", "ports": 1, "radius": "240 mm"}

SEARCH = {"start": "700 MHz", "stop": "1400 MHz", "points": 71}
THETA = {"start": 0, "stop": 180, "step": 10}
PHI = {"start": 0, "stop": 345, "step": 15}


def reflection(run):
    """Return |S11| against frequency, as far as it has been measured."""
    return abs(run.result().s_se).isel(port_out=0, port_in=0)


def steps(run):
    yield {"s_parameters": {"frequencies": SEARCH}}
    coarse = reflection(run)
    frequencies, at = coarse.sweep_frequency.values, int(coarse.argmin("sweep_frequency"))
    if at in (0, len(frequencies) - 1):
        yield {"note": "The best match is at an end of the search, so the resonance may lie outside it."}

    # Sweep again, more finely, between the neighbours of the best point.
    low, high = frequencies[max(at - 1, 0)], frequencies[min(at + 1, len(frequencies) - 1)]
    yield {"s_parameters": {"frequencies": {"start": low, "stop": high, "points": 21}}}
    best = float(reflection(run).idxmin("sweep_frequency"))

    yield {"note": f"The best match is at {best / 1e6:.1f} MHz."}
    yield {"pattern": {"frequencies": best, "theta": THETA, "phi": PHI}}
