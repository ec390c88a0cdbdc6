import json

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl import dataset
from labctl.cli.main import app
from labctl.formats.netcdf import save
from tests.analysis.antennas import notes, reference, short_dipoles

CROSSED = [[1, 0, 0], [0, 1, 0]]


def decibels(power):
    return 10 * np.log10(float(power.max()))


def scaled(data, factor, **attrs):
    return data.assign(field_se=(data.field_se * factor).assign_attrs(data.field_se.attrs | attrs))


def test_a_common_phase_is_no_error_but_one_wrong_point_is():
    true = short_dipoles(CROSSED, step=15)
    measured = scaled(true, np.exp(2j))
    measured.field_se.values[0, 1, 6, 6, 0] += 0.01 * np.sqrt(1.5)
    figures = labctl.compare(measured, true)
    assert decibels(figures.pattern_error.sel(port=2)) == pytest.approx(-40, abs=0.01)
    assert decibels(figures.pattern_error.sel(port=1) + 1e-30) < -100
    assert figures.common_phase.item() == pytest.approx(np.degrees(2))


def test_a_gain_error_is_measured_against_the_second():
    true = short_dipoles(CROSSED, step=15)
    figures = labctl.compare(scaled(true, 0.5), true)
    assert decibels(figures.pattern_error) == pytest.approx(-6.02, abs=0.01)
    assert decibels(figures.peak_difference) == pytest.approx(-6.02, abs=0.01)


def test_five_degrees_in_one_cable_leak_between_the_modes_and_imported_data_takes_the_others_modes():
    true = short_dipoles(CROSSED, step=15)
    measured = scaled(true, np.exp(1j * np.radians([0, 5]))[:, None, None, None])
    figures = labctl.compare(labctl.process(measured, {"modes": "dual"}), true)
    assert figures["mode"].values.tolist() == ["DM", "CM"]
    assert decibels(figures.pattern_error) == pytest.approx(20 * np.log10(np.sin(np.radians(2.5))), abs=0.01)
    assert "B is taken into A's modes" in notes(figures)


def test_a_result_keeps_its_moved_references_when_it_is_taken_into_the_others_modes():
    data, moves = (
        reference("dual"),
        {"port_extension": {"delay": "0.2 ns"}, "phase_reference": [0, 0, "50 mm"]},
    )
    figures = labctl.compare(labctl.process(data, moves | {"modes": "dual"}), labctl.process(data, moves))
    assert max(figures.pattern_error.max(), figures.s_difference.max()) < 1e-20


def test_only_common_frequencies_and_directions_count():
    true = reference("skewed")
    measured = true.isel(frequency=[0, 2], phi=slice(0, None, 2), theta=slice(0, 7)).copy(deep=True)
    measured = measured.assign_coords(frequency=measured.frequency + 1, phi=measured.phi + 1e-5)
    measured.field_se.values[:, :, 3, 3] = np.nan
    figures = labctl.compare(measured, true.isel(frequency=[1, 2]))
    assert figures.frequency.values == pytest.approx([1.1e9])
    assert figures.directions.item() == 7 * 12 - 1
    assert figures.pattern_error.max() < 1e-20


def test_the_finer_sweep_is_interpolated_to_the_coarser_where_they_overlap():
    def line(hertz, offset):
        return dataset.network_data(hertz, 0.5 * np.exp(-1e-8j * hertz)[:, None, None] + offset)

    figures = labctl.compare(line(np.linspace(1e9, 2e9, 101), 0.01), line(np.arange(0.503e9, 1.6e9, 1e8), 0))
    assert figures.sweep_frequency.values == pytest.approx(np.arange(1.003e9, 1.6e9, 1e8))
    assert figures.s_difference.values == pytest.approx(1e-4, rel=1e-3)
    assert "A's S-parameters are interpolated" in notes(figures)


def test_patterns_without_scale_or_phase_are_compared_by_shape_alone(tmp_path):
    true = short_dipoles(CROSSED, step=15)
    shape = scaled(true.assign(field_se=abs(true.field_se) + 0j), 300, scale="relative", phase="absent")
    figures = labctl.compare(shape, labctl.process(true, {"modes": "dual"}), tmp_path / "c.html")
    assert figures.magnitude_error.max() < 1e-20
    assert not {"pattern_error", "peak_difference"} & set(figures)
    assert "their ports are compared" in notes(figures)


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        (dataset.network_data([1e9], [[[0.1]]]), "A is a 2-port and B a 1-port"),
        (dataset.network_data([3e9], [np.eye(2) / 10]), "nothing in common.*do not overlap"),
    ],
)
def test_results_with_nothing_in_common_are_refused(other, complaint):
    with pytest.raises(labctl.InputError, match=complaint):
        labctl.compare(short_dipoles(CROSSED, step=45), other)


def test_the_command_gives_the_worst_figures_in_db(tmp_path):
    true = short_dipoles(CROSSED, step=15)
    save(true, tmp_path / "b.nc")
    save(scaled(true, 0.9), tmp_path / "a.nc")
    files = [str(tmp_path / name) for name in ("a.nc", "b.nc")]
    summary = json.loads(CliRunner().invoke(app, ["compare", *files, "--json"]).stdout)
    assert (summary["pattern_error_db"], summary["directions"]) == (pytest.approx(-20), 13 * 24)
