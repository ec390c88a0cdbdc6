"""A simulated Keysight E5071C."""

from typing import ClassVar

from labctl.sim.twins._numbered_traces import NumberedTraceTwin
from labctl.sim.twins.variants import Variants


class KeysightEnaTwin(NumberedTraceTwin):
    """A simulated E5071C. Its channel and trace allocation limits the numbers of points and traces."""

    variants: ClassVar[Variants] = {
        **NumberedTraceTwin.variants,
        "most_points": (20_001, 1601),
        "most_traces": (16, 9),
    }
    bandwidth_steps = (1, 1.5, 2, 3, 4, 5, 7)
    block_digits = 6

    def _add_model(self) -> None:
        self.identity = "Agilent Technologies,E5071C,TWIN000001,B.13.01"
        self.points_range = (2, int(self._plays["most_points"]))
        self.most_traces = int(self._plays["most_traces"])
        self.other("SENSe@:SWEep:GENeration", "generation", "ANAL", "STEPped", "ANALog")
        self.on("SENSe@:SWEep:TIME[:DATA]?", lambda: self.panel.pass_seconds)
        self.on("SOURce#:POWer:ATTenuation?", lambda channel: 0)

    def _overloaded(self) -> None:
        port = self._random.randrange(self.ports) + 1
        self.report(220 + port, f"Port {port} receiver overload")
