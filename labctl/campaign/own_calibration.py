"""Having the analyser calibrate itself, with its electronic module or its guided sequence."""

from labctl.bench.analyser import Sweep
from labctl.bench.analyser_calibration import OwnCalibration
from labctl.bench.bench import Bench
from labctl.bench.operator import Request
from labctl.campaign.calibration_setup import stored_setup
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.store import StoredRun
from labctl.errors import InputError


def check_name_is_free(bench: Bench, store: StoredRun) -> None:
    """Raise if a calibration that is about to start would replace one that the analyser has stored."""
    setup, command = stored_setup(store), store.about().get("calibrate")
    if setup is None or not command or command["overwrite"]:
        return
    for block in store.blocks():
        if block.purpose == Purpose.IN_ANALYSER and bench.analyser.holds_calibration(
            _raw_sweep(block), setup.name
        ):
            raise InputError(
                f"the analyser already holds a calibration '{setup.name}'. Choose another --name, or add "
                "--overwrite to replace it."
            )


def calibrate_in_analyser(bench: Bench, store: StoredRun, block: Block) -> None:
    """Take the operator through the analyser's own steps. If it is interrupted, the analyser keeps none of them."""
    setup, sweep = stored_setup(store), _raw_sweep(block)
    assert setup is not None
    ports = tuple(sorted(sweep.sources))
    order = OwnCalibration(setup.method, ports, setup.name, setup.connectors, setup.analyser_kits)
    bench.analyser.calibrate(sweep, order, lambda text: bench.operator.ask(Request(text)))


def _raw_sweep(block: Block) -> Sweep:
    stimulus, parameters = block.stimulus, block.states[0].parameters
    settings = stimulus.power_dbm, stimulus.if_bandwidth, stimulus.averages
    return Sweep(stimulus.frequencies, parameters, *settings, corrected=False)
