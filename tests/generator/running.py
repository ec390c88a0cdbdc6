"""Writing a case's files, and running it through labctl's public API."""

import sys
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

import labctl
from tests.generator.antennas import wavenumber
from tests.generator.case import values

# A gate sweeps up to 400 MHz on each side.
_GATING_REACH = 440e6


def _table(case, antenna):
    """Return the antenna as a data set, so finely sampled that the simulator's interpolation adds no error."""
    steps = case.earlier_steps + [step for each in case.configurations for step in each.steps]
    asked = [
        values(keys["frequencies"]) for step in steps for keys in step.values() if isinstance(keys, dict)
    ]
    asked = np.concatenate([*asked, case.bands])

    frequency = np.unique([f for keys in case.of_kind("pattern") for f in keys["frequencies"]] or case.bands)
    if case.station["corrections"].get("gating"):
        around = np.arange(-_GATING_REACH, _GATING_REACH + 1, 10e6 if np.ptp(antenna.delays) > 2e-9 else 20e6)
        frequency = np.unique(frequency[:, None] + around)
    sweep = np.union1d(asked, frequency)
    order = wavenumber(frequency[-1]) * antenna.radius + 1
    step = next(step for step in (15, 10, 7.5, 5, 3, 2) if step * order <= 50)
    theta, phi = np.arange(0, 181, step), np.arange(0, 360, step)
    field = antenna.fields(frequency, theta[:, None], phi)
    patterns = labctl.from_arrays(frequency=frequency, theta=theta, phi=phi, field=field)
    return labctl.from_arrays(frequency=sweep, s=antenna.s(sweep)).assign(field_se=patterns.field_se)


def _write(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None), encoding="utf-8")


def write_files(case, folder):
    """Write the station, the procedures and the antennas of a case."""
    folder.mkdir(parents=True, exist_ok=True)
    simulation = case.station["simulation"] | {"seed": case.seed}
    _write(folder / "station.yaml", case.station | {"simulation": simulation})
    antennas, steps = [], []
    for number, each in enumerate(case.configurations, 1):
        _table(case, each.antenna).to_netcdf(folder / f"antenna-{number}.nc", engine="h5netcdf")
        antennas.append(case.declared | {"simulated_as": f"antenna-{number}.nc"})
        steps += [{"configuration": {"name": each.name, "antenna": antennas[-1]}}] if each.name else []
        steps += each.steps
    _write(folder / "procedure.yaml", {"antenna": antennas[0], "steps": steps, "process": case.recipe})
    if case.earlier_steps:
        _write(folder / "earlier.yaml", {"antenna": antennas[0], "steps": case.earlier_steps})


@contextmanager
def _without_reports():
    """Leave out the reports, which would take a third of the time. The API has no option for that."""
    assert labctl.run  # This imports the engine.
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("labctl.engine.") and hasattr(module, "render_report"):
                stack.enter_context(patch.object(module, "render_report"))
        yield


class Refused(Exception):
    """``plan`` refused the case."""


def _interrupt_after(points):
    calls = count(1)

    def progress(_):
        if next(calls) == points:
            raise KeyboardInterrupt

    return progress


def _run(folder, name, out, calibration=None, interrupt_after=None):
    procedure, options = folder / name, {"station": folder / "station.yaml", "calibration": calibration}
    try:
        plan = labctl.plan(procedure, **options)
    except labctl.InputError as error:
        raise Refused(str(error).replace(f"{folder}/", "")) from error
    if interrupt_after is None:
        return plan, labctl.run(procedure, out=out, **options)
    with suppress(KeyboardInterrupt):
        labctl.run(procedure, out=out, progress=_interrupt_after(interrupt_after), **options)
    return plan, labctl.resume(out)


def _survey(case, folder):
    options = {
        "station": folder / "station.yaml",
        "radius": case.radius + case.wavelength / 5,
        "stepped": True,
    }
    try:
        labctl.plan_survey(folder / "procedure.yaml", **options)
    except labctl.InputError as error:
        raise Refused(str(error).replace(f"{folder}/", "")) from error
    labctl.survey(folder / "procedure.yaml", out=case.station["survey"], **options)


def run(case, folder):
    """Run a case in a folder, and return the plan's warnings and every result."""
    if case.chose("survey"):
        # The parts of a case that are run alone keep this key, and so share the survey.
        case.station.setdefault("survey", str(folder.resolve() / "survey"))
    write_files(case, folder)
    if case.chose("survey") and not Path(case.station["survey"]).exists():
        _survey(case, folder)
    earlier = folder / "earlier" if case.earlier_steps else None
    with _without_reports():
        if earlier:
            _run(folder, "earlier.yaml", earlier)
        plan, first = _run(folder, "procedure.yaml", folder / "run", earlier, case.interrupt_after)
    return list(plan.warnings), [first, *map(labctl.load, sorted((folder / "run").glob("result-*.nc")))]
