"""What a move costs beyond its travel and settling, on each positioner's twin.

Chamber time is on the virtual clock. Computer time is set beside that of one bare reading of the position.
"""

import time

from labctl.bench.motion.axis import travel_seconds
from labctl.bench.positioner import positioner_driver
from labctl.plugins import load_plugin, plugin_names
from labctl.testing.positioners import PositionerRig

STEPS = [*range(5, 180, 5), *range(180, -180, -5), *range(-180, 1, 5)]
SCAN_ENDS = (90, 0) * 4


def measure(driver: str) -> str:
    rig = PositionerRig(driver)
    axis, now = rig.motors["azimuth"].axis, rig.clock.now
    with rig.open() as mount:
        began, cpu = now(), time.process_time()
        for angle in STEPS:
            mount.move_to({"azimuth": angle})
        cpu = (time.process_time() - cpu) / len(STEPS)
        step = (now() - began) / len(STEPS) - travel_seconds(axis, 5) - axis.settle
        reading = time.process_time()
        readings = sum(len(mount.where()) for _ in STEPS)
        ratio = cpu / ((time.process_time() - reading) / readings)
        row = f"{driver:<14}{1e3 * cpu:7.2f}{ratio:10.1f}{1e3 * step:7.0f}"
        if not positioner_driver(driver).scans:
            return row
        start = end = reads = count = 0.0
        for target in SCAN_ENDS:
            began = now()
            with mount.scan("azimuth", target, 6) as scan:
                started = now()
                while not scan.arrived:
                    scan.read()
                    count += 1
                reads += now() - started
            start += started - began
            end += now() - started - travel_seconds(axis, 90, scan.speed) - axis.settle
    scans = len(SCAN_ENDS)
    return f"{row}{1e3 * start / scans:12.0f}{1e3 * end / scans:10.0f}{1e3 * reads / count:9.0f}"


if __name__ == "__main__":
    print("              computer, a step | chamber, ms")
    print("driver             ms  readings   step  scan start  scan end  reading")
    for name in plugin_names("twins"):
        if load_plugin("drivers", name).role == "positioner":
            print(measure(name))
