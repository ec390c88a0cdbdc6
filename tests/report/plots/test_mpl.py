"""The plot functions, by what they leave on matplotlib's axes."""

import io
from html import unescape

import numpy as np
import pytest
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

import labctl
from labctl import dataset
from tests.analysis.antennas import expected, reference, short_dipoles
from tests.report.pages import AWKWARD


@pytest.fixture
def ax():
    return Figure().add_subplot()


def curves(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.get_lines()}


def test_reflection_coupling_and_smith_chart_show_the_solvers_modes(result):
    arrays = expected("skewed")
    rows, true = np.isin(arrays["sweep_frequency"], arrays["frequency"]), arrays["s_mm_isolated"]
    first, second, third = Figure().subplots(3)
    lines = curves(labctl.plot_reflection(result, first))
    assert lines["MM3"][:, rows] == pytest.approx(
        np.array([[900, 1000, 1100], 20 * np.log10(abs(true[:, 2, 2]))]), abs=0.05
    )
    assert lines["Limit for MM1"].tolist() == [[950, 1050], [-10, -10]]
    assert (first.get_xlabel(), first.get_ylabel()) == ("Frequency (MHz)", "Reflection (dB)")
    coupled = curves(labctl.plot_coupling(result, second, mode="MM2"))["to MM1"][1, rows]
    assert coupled == pytest.approx(20 * np.log10(abs(true[:, 0, 1])), abs=0.05)
    x, y = curves(labctl.plot_smith(result, third, modes=["MM3"]))["MM3, 12.5 Ω"][:, rows]
    assert x + 1j * y == pytest.approx(true[:, 2, 2], abs=1e-3)


def test_a_limit_is_drawn_whatever_the_letter_case_of_its_modes(ax):
    result = labctl.process(
        reference("dual"), {"modes": "dual", "limits": [{"return_loss": 10, "modes": "dm"}]}
    )
    assert curves(labctl.plot_reflection(result, ax))["Limit for dm"][1].tolist() == [-10, -10]


def test_negative_theta_of_a_cut_lies_half_a_turn_round_in_phi(ax):
    tilted = short_dipoles([[0.6, 0, 0.8]])
    angle, level = curves(labctl.plot_cut(tilted, ax, phi=0, polarisation="theta-phi"))["Eθ"]
    true = 10 * np.log10(1.5 * (0.6 * np.cos(angle) - 0.8 * np.sin(angle)) ** 2)
    assert angle[[0, -1]] == pytest.approx([-np.pi, np.pi])
    assert level == pytest.approx(np.maximum(true, -35))


@pytest.mark.parametrize(
    ("axis", "name"),
    [
        ([0, 0, 1], "Eθ"),
        ([np.cos(0.5236), np.sin(0.5236), 0], "linear, about θ = 90°, φ = 30°"),
        ([0.707, -0.707j, 0], "right hand"),
    ],
)
def test_co_polar_is_the_antennas_own_polarisation(ax, axis, name):
    lines = curves(labctl.plot_cut(short_dipoles([axis]).sel(theta=slice(0, 90)), ax))
    assert lines[f"co ({name})"][1].max() == pytest.approx(1.76, abs=0.01)


def test_a_band_is_two_standard_deviations_wide_on_each_side(ax):
    data = short_dipoles([[0, 0, 1]])
    data["field_se_uncertainty"] = xr.full_like(abs(data.field_se), 0.05)
    edges = labctl.plot_cut(data, ax, theta=90).collections[0].get_paths()[0].vertices[:, 1]
    assert [edges.min(), edges.max()] == pytest.approx(20 * np.log10(np.sqrt(1.5) + np.array([-0.1, 0.1])))


def test_a_sky_map_holds_the_solvers_values_with_a_labelled_uniform_colour_bar(result, ax):
    ax = labctl.plot_sky(result, ax, quantity="sensitivity", beamformer="max_snr", frequency="1.1 GHz")
    mesh, true = ax.collections[0], expected("skewed")["max_sensitivity"][2]
    assert np.asarray(mesh.get_array())[:, :-1] == pytest.approx(true[:7], rel=5e-3)
    assert (mesh.cmap.name, ax.figure.axes[-1].get_ylabel()) == ("viridis", "Sensitivity (m²/K)")


def test_no_line_or_colour_bridges_directions_that_were_not_measured():
    sectors = short_dipoles([[0, 0, 1]]).sel(phi=[0, 5, 10, 15, 100, 105, 110, 350, 355])
    first, second = Figure().subplots(2)
    angle, level = curves(labctl.plot_cut(sectors, first, theta=90))["co (Eθ)"]
    assert np.degrees(angle[[0, -1]]) == pytest.approx([-10, 110])
    assert np.degrees(angle[np.isnan(level)]) == pytest.approx([57.5])
    values = labctl.plot_sky(sectors, second, quantity="pattern", hemisphere=False).collections[0].get_array()
    assert values.mask.all(axis=0).sum() == 1


def test_a_coarse_sky_map_is_round(ax):
    mesh = labctl.plot_sky(short_dipoles([[1, 0, 0]], step=45), ax, quantity="pattern").collections[0]
    assert np.degrees(np.diff(mesh.get_coordinates()[0, :, 0])).max() < 5.01


def test_spot_frequencies_are_not_joined(ax):
    labctl.plot_reflection(dataset.network_data([0.9e9, 2.4e9, 5.8e9], np.full((3, 1, 1), 0.1)), ax)
    assert (ax.lines[0].get_linestyle(), ax.lines[0].get_marker()) == ("None", "o")


def test_the_total_of_a_cut_needs_no_basis(ax):
    angle, level = curves(labctl.plot_cut(short_dipoles([[0.6, 0, 0.8]]), ax, phi=90, polarisation="total"))[
        "total"
    ]
    assert level == pytest.approx(10 * np.log10(1.5 * (1 - (0.8 * np.cos(angle)) ** 2)))


def test_the_point_behind_a_beam_where_co_polar_has_no_direction_is_blank(ax):
    beam = short_dipoles([[1, 0, 0]], step=15)
    beam["field_se"] = beam.field_se * (1.5 + np.cos(np.radians(beam.theta)))
    for angle, level in curves(labctl.plot_cut(beam, ax, phi=45, polar=False)).values():
        assert angle[np.isnan(level)].tolist() == [-180, 180]


def test_at_one_columns_width_the_legend_of_a_cut_covers_nothing():
    with rc_context({"font.size": 8}):
        figure = Figure(figsize=(3.5, 3), layout="constrained")
        ax = labctl.plot_cut(
            dipole := short_dipoles([[1, 0, 0]], step=15), figure.add_subplot(), label="measured"
        )
        labctl.plot_cut(dipole, ax, label="solver", linestyle="--")
        figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert not any(
        box.overlaps(part.get_window_extent()) for part in (ax, ax.xaxis.label, *ax.get_xticklabels())
    )
    assert all(figure.bbox.contains(*corner) for corner in box.corners())
    assert ax.get_window_extent().width > 1.3 * figure.dpi


def test_a_second_result_is_laid_over_the_first(result, ax):
    ax = labctl.plot_merit(result, ax, modes=["MM1"], label="today")
    labctl.plot_merit(short_dipoles([[0, 0, 1]]), ax, label="_dipole")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "today: MM1",
        "today: Limit",
        "_dipole: Port 1",
    ]
    assert ax.get_title() == "Peak realised gain"
    assert ax.get_ylim()[0] < 1.76 < 20 < ax.get_ylim()[1]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_sweeps_in_different_units_of_frequency_share_one_axis(ax):
    for top in (2e9, 4e9):
        labctl.plot_reflection(dataset.network_data([1e9, top], [[[0.1]], [[0.5]]]), ax)
    assert ax.get_xlabel() == "Frequency (MHz)"
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1000, 2000], [1000, 4000]]
    assert legend(ax) == ["Port 1", "Port 1"]


def test_overlaid_cuts_are_told_apart_and_none_keeps_an_earlier_floor(ax):
    dipole = short_dipoles([[0, 0, 1]], step=1)
    ax = labctl.plot_cut(dipole, ax, phi=0, range_db=10)
    labctl.plot_cut(dipole, ax, phi=90, range_db=60)
    assert legend(ax) == ["φ = 0°: co (Eθ)", "φ = 0°: cross", "φ = 90°: co (Eθ)", "φ = 90°: cross"]
    assert ax.get_ylim() == (-55, 5)
    angle, level = ax.lines[0].get_xydata().T
    assert level == pytest.approx(np.maximum(10 * np.log10(1.5 * np.sin(angle) ** 2 + 1e-30), -55))


@pytest.mark.parametrize(("normalise", "peak"), [(True, 0), ("pattern", -6.0206)])
def test_a_cut_takes_a_range_a_normalisation_and_matplotlibs_arguments(ax, normalise, peak):
    options = {"polar": False, "normalise": normalise, "range_db": 25, "c": "red", "lw": 3}
    labctl.plot_cut(short_dipoles([[0, 0, 1]]), ax, theta=30, **options)
    co, cross = ax.lines
    assert co.get_ydata() == pytest.approx(peak, abs=1e-4)
    assert ax.get_ylim() == (-25, 0)
    assert (co.get_color(), co.get_linewidth(), co.get_linestyle()) == ("red", 3, "-")
    assert cross.get_linestyle() == "--"


def test_a_map_takes_a_range_a_normalisation_and_matplotlibs_arguments(ax):
    options = {"normalise": True, "range_db": 15, "cmap": "magma", "colorbar": False}
    ax = labctl.plot_sky(short_dipoles([[0, 0, 1]]), ax, quantity="pattern", **options)
    assert (ax.collections[0].get_clim(), ax.collections[0].cmap.name) == ((-15, 0), "magma")
    assert ax.figure.axes == [ax]


def test_vswr_axial_ratio_and_envelope_correlation_have_their_closed_forms():
    first, second, third = Figure().subplots(3)
    network = dataset.network_data([1e9, 2e9], [[[1 / 3]], [[0.5j]]])
    assert curves(labctl.plot_reflection(network, first, vswr=True))["Port 1"][1] == pytest.approx([2, 3])
    crossed = short_dipoles([[0.5**0.5, 0.5**0.5 * 1j, 0]]).sel(theta=slice(0, 80))
    angle, ratio = curves(labctl.plot_cut(crossed, second, quantity="axial_ratio"))["φ = 0°"]
    assert ratio == pytest.approx(-20 * np.log10(np.cos(np.radians(angle))), abs=1e-6)
    labctl.plot_merit(
        short_dipoles([[1, 0, 0], [0.5, 0.75**0.5, 0]], step=15), third, quantity="envelope_correlation"
    )
    assert curves(third)["Port 1"][1] == pytest.approx(0.5**2, abs=1e-3)
    assert third.get_ylim() == (0, 1)


def test_a_cut_against_frequency_is_a_map_of_the_solvers_gain(ax):
    true = (abs(expected("skewed")["field_se"][:, 0, 6]) ** 2).sum(axis=-1)
    labctl.plot_cut(reference("skewed"), ax, theta=90, frequency="all")
    assert np.asarray(ax.collections[0].get_array())[:, :-1] == pytest.approx(10 * np.log10(true), abs=1e-4)


def test_the_envelope_of_beam_states_is_the_highest_of_their_own_results(ax, steered):
    lines = curves(labctl.plot_cut(steered, ax, states=True, polar=False))
    fields = [labctl.load(file).field_se.sel(phi=0).squeeze() for file in steered.glob("result*.nc")]
    highest = np.max([(abs(field) ** 2).sum("component") for field in fields], axis=0)
    assert list(lines) == ["envelope", "beam 2", "beam 5"]
    assert lines["envelope"][1, 4:] == pytest.approx(10 * np.log10(highest))


def test_every_plot_shows_an_awkward_name_as_typed(interrupted):
    run = labctl.process(interrupted)
    plots = [getattr(labctl, name) for name in labctl.__all__ if name.startswith("plot_")]
    figure, picture = Figure(), io.StringIO()
    for plot, ax in zip(plots, figure.subplots(len(plots)), strict=True):
        plot(run, ax)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    assert unescape(picture.getvalue()).count(f">{AWKWARD} (simulated)<") == len(plots)


@pytest.mark.parametrize(
    ("plot", "options", "complaint"),
    [
        ("cut", {"frequency": "1.02 GHz"}, "The nearest is at 1 GHz"),
        ("cut", {"phi": 44}, "The nearest is at 45°"),
        ("cut", {"mode": "XY"}, "no mode 'XY'"),
        ("coupling", {"mode": 5}, "no port 'Port 5'"),
        ("sky", {"quantity": "ixr", "beamformer": "max_snr"}, "no choice of 'beamformer'"),
        ("sky", {"quantity": "sensitivty"}, "Did you mean 'sensitivity'"),
        ("sky", {"mode": "MM1"}, "belongs to a beam"),
        ("cut", {"colour": "red"}, "no argument 'colour'"),
        ("cut", {"range_db": -40}, "positive number"),
        ("cut", {"states": True}, "no beam states"),
        ("sky", {"quantity": "sensitivity", "normalise": True}, "not in dB"),
        ("budget", {}, "has no 'uncertainty_budget'"),
    ],
)
def test_what_was_not_measured_is_refused_rather_than_replaced(result, ax, plot, options, complaint):
    with pytest.raises(labctl.InputError, match=complaint):
        getattr(labctl, f"plot_{plot}")(result, ax, **options)


def test_a_withheld_figure_is_refused_with_its_reason(ax):
    with pytest.raises(labctl.InputError, match="needs the whole sphere"):
        labctl.plot_merit(reference("dual"), ax, quantity="efficiency")
