"""The check of a station's other equipment before a run starts or is resumed."""

from labctl.bench.bench import Bench
from labctl.campaign.store import StoredRun
from labctl.errors import InstrumentError


def identify_equipment(bench: Bench, store: StoredRun) -> dict[str, str]:
    """Return the identities of the instruments that the run uses, and raise if one with controls was exchanged."""
    planned_steps, station = store.planned_steps(), bench.station
    controls = {
        name for planned_step in planned_steps for state in planned_step.states[:1] for name in state.values
    }
    sensors = {name for planned_step in planned_steps for name, _ in planned_step.sensors}
    found = bench.rack.identify(sorted(controls), sorted(sensors))
    for name, before in store.equipment().items():
        if controls & station.equipment[name].controls.keys() and found[name] != before:
            raise InstrumentError(
                f"the {name} is now '{found[name]}', but this run began with '{before}'. Put that one back, "
                "or start a new run."
            )
    return found
