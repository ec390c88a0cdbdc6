"""The check of a station's other equipment before a run starts or is resumed."""

from labctl.bench.bench import Bench
from labctl.campaign.store import StoredRun
from labctl.errors import InstrumentError


def identify_equipment(bench: Bench, store: StoredRun) -> dict[str, str]:
    """Return the identities of the instruments that the run uses, and raise if one with controls was exchanged."""
    goals, station = store.goals(), bench.station
    controls = {name for goal in goals for state in goal.states[:1] for name in state.values}
    sensors = {name for goal in goals for name, _ in goal.sensors}
    found = bench.rack.identify(sorted(controls), sorted(sensors))
    for name, before in store.equipment().items():
        if controls & station.equipment[name].controls.keys() and found[name] != before:
            raise InstrumentError(
                f"the {name} is now '{found[name]}', but this run began with '{before}'. Put that one back, "
                "or start a new run."
            )
    return found
