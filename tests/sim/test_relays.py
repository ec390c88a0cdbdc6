import numpy as np

from labctl.bench.station import Switch
from labctl.sim.relays import Relays
from labctl.sim.scheduler import VirtualClock


def test_a_relay_breaks_at_once_makes_after_its_travel_and_remembers_both():
    clock = VirtualClock()
    relays = Relays(Switch(driver="any", antenna_routes=["A1", "A2"]), clock.scheduler)
    relays.drive(["A1"], 0.015)
    clock.sleep(1)
    relays.drive(["A2"], 0.015)
    clock.sleep(1)
    times = np.array([0.01, 0.02, 0.99, 1.01, 1.02])
    assert relays.closed("A1", times).tolist() == [False, True, True, False, False]
    assert relays.closed("A2", times).tolist() == [False, False, False, False, True]
