"""A turntable's survey, in the simulated room, against the geometry of the probe's images."""

from dataclasses import replace

import numpy as np
import pytest

from labctl.analysis.survey.stored import Survey
from labctl.analysis.survey.turntable import make_cut_survey, measured_reflectivity
from labctl.engine.files.station import load_station
from labctl.errors import InputError
from labctl.hookups import REFERENCE, Hookup
from labctl.physics.survey.cut_design import Cut, design_cuts
from labctl.sim.antenna import load_antenna
from labctl.sim.circuit import Circuit
from labctl.sim.parts import Parts
from tests.dry_runs import write_station

FREQUENCY = np.array([1e9])
SIZES = {"distance": 3.0, "radius": 0.24, "reference_radius": 0.22}
# With the range in the middle, the probe's image in a side wall is 3.6 m off the axis, and that in the floor 3 m.
SIZE = [3.6, 3.0, 5.6]


def cuts_in(folder, walls, channels=(0, 1)):
    """Return the cuts of a survey, and for each channel the largest share of the centred cut that echoes make."""
    design = design_cuts(FREQUENCY, **SIZES)
    azimuth, antenna = np.arange(-180, 180, design.step), load_antenna("single-port")

    def read(offset, channel, walls):
        simulation = {
            "room": {"size": SIZE, "walls": {n: {"reflection": db} for n, db in walls.items()}},
            "echoes": [],
        }
        station = load_station(
            write_station(folder, "ordinary", plane_wave=False, simulation=simulation)
        ).station
        hookup = Hookup(REFERENCE, turn=90.0 * channel, offset=offset)
        circuit = Circuit(station, Parts(station, (), lambda: antenna, {}), antenna, hookup, FREQUENCY)
        waves = circuit.coupling([{"azimuth": angle} for angle in azimuth], circuit.polarisation(channel))
        return waves[:, 0] * circuit.across[:, None]

    cuts = [Cut(offset, c, azimuth, read(offset, c, walls)) for c in channels for offset in design.offsets]
    free = [read(design.offsets[0], channel, {}) for channel in channels]
    errors = [abs(cut.values - own).max() / abs(own).max() for cut, own in zip(cuts[::4], free, strict=True)]
    return cuts, 20 * np.log10(np.add(errors, 1e-12))


def survey_of(cuts):
    return make_cut_survey(FREQUENCY, cuts, **SIZES, attrs={"simulated": 1})


def found(survey, name):
    return survey.variables[name].values


def verdicts(survey):
    return {check.name: check.verdict for check in survey.checks}


def test_side_and_back_walls_are_found_and_the_error_of_a_cut_is_bounded(tmp_path):
    cuts, errors = cuts_in(tmp_path, {"right": -16, "back": -25})
    survey_of(cuts).save(tmp_path)
    survey = Survey.load(tmp_path)
    assert survey.room is None
    assert found(survey, "echo_azimuth") % 360 == pytest.approx(
        [360 - np.degrees(np.arctan(3.6 / 3)), 180], abs=3
    )
    assert found(survey, "echo_elevation") == pytest.approx([0, 0], abs=3)
    # The probe's image in the back wall faces the range squarely, from 5.6 m.
    assert found(survey, "echo_level")[1] == pytest.approx(-25 + 20 * np.log10(3 / 5.6), abs=1)
    assert errors.max() <= measured_reflectivity(survey, FREQUENCY) <= errors.max() + 5
    assert set(verdicts(survey).values()) == {"pass"}


def test_an_echo_from_the_floor_is_bounded_although_the_fit_absorbs_most_of_it(tmp_path):
    cuts, errors = cuts_in(tmp_path, {"floor": -15}, channels=[1])
    survey = survey_of(cuts)
    assert found(survey, "echo_elevation")[0] == pytest.approx(-45, abs=10)
    assert found(survey, "misfit")[0] < errors[0] < measured_reflectivity(survey, FREQUENCY)
    assert np.isnan(found(survey, "reflectivity")[0, 0])


def test_a_room_without_echoes_has_none_and_wrong_or_missing_cuts_are_noticed(tmp_path):
    cuts, _ = cuts_in(tmp_path, {}, channels=[0])
    survey = survey_of(cuts)
    assert found(survey, "echo_level").size == 0
    assert measured_reflectivity(survey, FREQUENCY) < -40
    survey.save(tmp_path)
    on_the_wrong_side = [*cuts[:3], replace(cuts[3], offset=(-cuts[3].offset[0], 0, 0))]
    assert verdicts(survey_of(on_the_wrong_side))["survey cuts"] == "fail"
    half = [replace(cut, values=np.where(abs(cut.azimuth) < 90, cut.values, np.nan)) for cut in cuts]
    assert verdicts(survey_of(half))["survey coverage"] == "warn"
    with pytest.raises(InputError, match="too few readings at 1 GHz"):
        survey_of(cuts[:1])
