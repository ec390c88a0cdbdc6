"""A simulated chamber that stays switched on between commands, and that labctl takes for a real one."""

import yaml

import labctl
from labctl.bench.connection import Laboratory
from labctl.bench.motion.controllers import open_controller
from labctl.engine.files.station import load_station
from labctl.sim.antenna import load_antenna
from labctl.sim.simulator import Simulator
from tests.dry_runs import merged


class StandingLaboratory(Laboratory):
    """The station that ``init`` writes for a driver, with nested ``changes``."""

    def __init__(self, folder, driver, variants=None, **changes):
        self.path, _ = labctl.init(folder, positioner=driver)
        self.log = folder / "wire.txt"
        self.edit(**changes, simulation={"variants": {"positioner": variants or {}}})
        loaded = load_station(self.path)
        self.simulator = Simulator(
            loaded.station, lambda _: load_antenna("single-port"), loaded.reference_gain
        )
        self.clock, self.connect = self.simulator.host.clock, self.simulator.host.connect
        self.motors = self.simulator.motors
        boxes = {role: {"address": box.address} for role, box in self.simulator.station.instruments.items()}
        self.twin = self.simulator.host._servers[boxes["positioner"]["address"]]._twin
        self.edit(vna=boxes.pop("vna"), controllers=boxes)

    def edit(self, **changes):
        content = merged(yaml.safe_load(self.path.read_text("utf-8")), changes)
        self.path.write_text(yaml.safe_dump(content, sort_keys=False), "utf-8")

    def move(self, pose=None, **options):
        return labctl.move(pose, station=self.path, wire_log=self.log, **options)

    def check(self, **options):
        """Return the facts and the problems of the first controller, each as one text."""
        found = labctl.check(self.path, wire_log=self.log, **options)[1]
        return "\n".join(found.facts), "\n".join(found.problems)

    def run(self, *steps, out="run", **options):
        procedure = self.path.with_name("procedure.yaml")
        procedure.write_text(yaml.safe_dump({"antenna": {"ports": 1, "radius": "240 mm"}, "steps": steps}))
        out = self.path.with_name(out)
        return labctl.run(procedure, station=self.path, out=out, operator=self.simulator, **options)

    def send(self, data):
        """Send bytes to the first controller, as another program would."""
        with open_controller(load_station(self.path).station, "positioner", self) as driver:
            driver.link.send(data)
            self.clock.sleep(0.1)

    def sent(self):
        lines = self.log.read_text("utf-8").splitlines()
        return "".join(line.partition(" > ")[2] for line in lines if " positioner" in line)

    def angle(self, name):
        """Return the true angle, once the axis has had time to finish whatever it was told."""
        self.clock.sleep(60)
        return self.motors[name].still_since(self.clock.now())

    def power_cut(self):
        self.twin.reset()
        self.clock.sleep(5)
