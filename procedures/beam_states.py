"""Step an array through its beams with your own code, and measure a cut of each. Copy this file, and edit it.

If the station itself can control the array, the key ``states`` of a pattern step is quicker.
"""

from functools import partial

name = "beam-states"
antenna = {"name": "Phased array", "ports": 1}

FREQUENCY = "10 GHz"
BEAMS = [-30, 0, 30]
THETA = {"start": -90, "stop": 90, "step": 2}

# Put the function that steers your array here, such as a method of its maker's library. It is given the beam's
# angle. While this is None, the operator is asked to steer.
set_beam = None


def steps(run):
    for angle in BEAMS:
        # 'simulated_as' steers the array of a dry run. A real run ignores it.
        array = antenna | {"simulated_as": {"kind": "array", "frequency": FREQUENCY, "steer": angle}}
        yield {"configuration": {"name": f"beam {angle}", "antenna": array}}
        if set_beam is None:
            yield {"prompt": f"Steer the beam to {angle}°."}
        elif not run.simulated:
            # A yielded call is never made by 'plan', and is made again when a run is resumed.
            yield {"call": partial(set_beam, angle)}
        yield {"pattern": {"frequencies": FREQUENCY, "theta": THETA, "phi": 0}}
