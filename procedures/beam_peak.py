"""Search coarsely for an antenna's beam, and measure a fine cut through it. Copy this file, and edit the settings."""

name = "beam-peak"
# 'simulated_as' gives a dry run a beam to find. A real run ignores it.
antenna = {
    "name": "Steered array",
    "ports": 1,
    "simulated_as": {"kind": "array", "frequency": "10 GHz", "elements": 4, "steer": 23},
}

FREQUENCY = "10 GHz"
# Keep these steps below the beamwidth, or the search can miss the beam.
THETA = {"start": 0, "stop": 90, "step": 10}
PHI = {"start": 0, "stop": 330, "step": 30}
FINE_STEP, HALF_SPAN = 1, 40


def peak(run):
    """Return theta and phi of the strongest direction that has been measured."""
    power = (abs(run.result().field_se) ** 2).sum("component").isel(frequency=0, port=0)
    strongest = power.isel(power.argmax(["theta", "phi"]))
    return float(strongest.theta), float(strongest.phi)


def steps(run):
    yield {"pattern": {"frequencies": FREQUENCY, "theta": THETA, "phi": PHI}}
    theta, phi = peak(run)

    # The cut gets a result of its own. A negative theta carries it through boresight.
    yield {"configuration": {"name": "fine cut"}}
    cut = {"start": theta - HALF_SPAN, "stop": theta + HALF_SPAN, "step": FINE_STEP}
    yield {"pattern": {"frequencies": FREQUENCY, "theta": cut, "phi": phi}}
    theta, phi = peak(run)
    yield {"note": f"The fine cut peaks at theta = {theta:g}°, phi = {phi:g}°."}
