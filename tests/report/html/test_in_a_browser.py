"""The report, the comparison and the live page, in headless Chromium."""

import io
import re
import shutil

import numpy as np
import pytest
from matplotlib import colormaps, image

import labctl
from labctl import dataset
from labctl.campaign.store_writer import Store
from tests.analysis.antennas import expected, reference, short_dipoles
from tests.report.pages import AWKWARD, router

pytestmark = pytest.mark.slow


@pytest.fixture
def report(visit, tmp_path):
    return lambda source: visit(labctl.write_report(source, tmp_path / "r.html", overwrite=True).as_uri())


def captions(page, section):
    return page.locator(f"#{section} figcaption").all_text_contents()


def pointed(page, element, share=0.5):
    """Point at the middle of a bar, or at a point of a curve, and return what is said there."""
    element.scroll_into_view_if_needed()
    x, y = element.evaluate(
        """(shape, share) => {
            const box = shape.getBBox(), points = shape.getAttribute("d")?.match(/[-\\d.]+ [-\\d.]+/g);
            const [x, y] = points?.[Math.round(share * (points.length - 1))].split(" ")
                ?? [box.x + box.width / 2, box.y + box.height / 2];
            const at = new DOMPoint(x, y).matrixTransform(shape.getScreenCTM());
            return [at.x, at.y];
        }""",
        share,
    )
    page.mouse.move(x, y)
    return page.locator("output:visible").text_content()


def test_the_controls_of_a_cut_give_its_closed_forms_under_the_pointer(report):
    dipole = short_dipoles([[np.exp(0.25j * np.pi), 0, 0]], step=15).sel(theta=slice(0, 90), phi=[0, 180])
    page = report(dipole)
    curve = page.locator("#cuts .curve").first
    # Half a circle fills a plot that is twice as wide as it is high.
    rim = page.locator("#cuts .rim").bounding_box()
    assert rim["width"] == pytest.approx(2 * rim["height"], rel=0.02)
    assert rim["width"] > 0.8 * page.locator("#cuts figure").first.bounding_box()["width"]
    # 1.5 cos²θ is 1.76 dBi on the axis, and 6.02 dB less at 60°.
    assert pointed(page, curve).endswith(": 1.76 dBi at 0°")
    page.select_option("[name=scale]", label="normalised to each cut")
    page.select_option("[name=axes]", label="rectangular")
    page.select_option("[name=depth]", label="20 dB")
    assert pointed(page, curve, 10 / 12).endswith(": −6.02 dB at 60°")
    ticks = page.locator("#cuts svg.lines text[text-anchor=end]").all_text_contents()
    assert (ticks[0], ticks[-1]) == ("−20", "0")
    page.select_option("[name=polarisation]", label="θ and φ")
    page.select_option("[name=phase]", label="shown")
    phase = page.locator("#cuts figure").nth(1).locator(".curve").first
    assert [pointed(page, phase, share) for share in (0.2, 0.8)] == ["Eθ: 45° at −45°", "Eθ: 45° at 45°"]


def test_a_circular_antenna_gets_its_axial_ratio_both_hands_and_a_map_against_frequency(report):
    one = short_dipoles([[0.5**0.5, -(0.5**0.5) * 1j, 0]], step=15).sel(phi=[0, 180])
    field = np.concatenate([one.field_se, one.field_se / 2])
    page = report(dataset.pattern_data([1e9, 2e9], one.theta, one.phi, field, "realised_gain"))
    # The axial ratio of crossed dipoles is 1 / cos θ.
    assert pointed(page, page.locator("#ellipse .curve"), 16 / 24) == "φ = 0°: 6.02 dB at 60°"
    assert "Realised gain (dBic)" in page.locator("#cuts").text_content()
    assert "2 GHz −4.26" in " ".join(page.inner_text("#gains table").split())
    picture = page.locator("#spectrum image").first
    box = picture.bounding_box()
    picture.hover(position={"x": box["width"] / 2, "y": 4}, force=True)
    assert page.locator("output:visible").text_content() == "−4.26 dBi near 0° at 2000 MHz"


def test_beam_states_are_overlaid_under_their_envelope(report, steered):
    page = report(steered)
    legend = page.locator("#states .legend").first.locator("span").all_text_contents()
    assert legend == ["envelope", "beam 2", "beam 5"]
    assert page.locator("#states tbody th").all_text_contents() == legend[1:]
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth)") == [40, 1200]


def test_each_control_redraws_what_depends_on_it_and_names_appear_as_typed(report, result):
    page = report(result)
    assert page.title() == page.locator("h1").text_content() == AWKWARD
    assert AWKWARD in page.locator("#limits").text_content()
    assert any(AWKWARD in caption for caption in captions(page, "beams"))
    assert page.locator("img, b").count() == 0
    changes = [
        ("mode", "MM3", "network"),
        ("mode", "Port 2", "merits"),
        ("polarisation", "right and left hand", "cuts"),
        ("cuts", "φ = 45°, φ = 135°, θ = 45°", "cuts"),
        ("beams", "maximum gain", "beams"),
        ("weights", "OPMN pair, beam y", "weights"),
        ("axes", "both", "cuts"),
        ("scale", "normalised to the pattern", "cuts"),
        ("depth", "20 dB", "cuts"),
        ("phase", "shown", "cuts"),
        ("view", "all directions", "pairs"),
        ("frequency", "900 MHz", "fixed"),
    ]
    assert {name for name, _, _ in changes} == {s.get_attribute("name") for s in page.locator("select").all()}
    for name, option, section in changes:
        before = page.inner_text(f"#{section} .plots")
        page.select_option(f"[name={name}]", label=option)
        assert page.inner_text(f"#{section} .plots") != before, name
    assert captions(page, "cuts")[0] == "Port 2, φ = 45°900 MHz"
    assert "Patterns at 900 MHz" in page.inner_text("#summary")
    assert "Patterns at 1 GHz" not in page.inner_text("#summary")
    assert page.locator("figure").count() == page.locator("figure > svg").count()
    assert "NaN" not in "".join(page.eval_on_selector_all("path", "all => all.map(p => p.getAttribute('d'))"))


def test_a_map_shows_the_solvers_gain_in_the_right_place_and_colour(report):
    data = reference("skewed").isel(frequency=[1], sweep_frequency=[30])
    page = report(labctl.process(data, {"report": {"sections": "beamformers"}}))
    arrays = expected("skewed")
    true = 10 * np.log10(arrays["max_gain"][1, arrays["theta"] <= 90])
    disc = page.locator("#beams image").first
    disc.scroll_into_view_if_needed()
    box, picture = disc.bounding_box(), image.imread(io.BytesIO(disc.screenshot()))
    for row, column in [(1, 2), (3, 8), (5, 14), (5, 22)]:
        offset = arrays["theta"][row] / 180 * np.exp(1j * np.radians(arrays["phi"][column]))
        x, y = (0.5 + offset.real) * box["width"], (0.5 - offset.imag) * box["height"]
        page.mouse.move(box["x"] + x, box["y"] + y)
        reading = page.locator("#beams output").first.text_content().replace("−", "-")
        assert float(reading.split()[0]) == pytest.approx(true[row, column], abs=0.02)
        colour = colormaps["viridis"]((true[row, column] - true.min()) / np.ptp(true))
        assert picture[int(y), int(x), :3] == pytest.approx(colour[:3], abs=0.06)


def test_one_port_gets_a_true_polar_cut_a_pattern_that_turns_and_a_printed_page(report):
    page = report(short_dipoles([[0, 0, 1]], step=15))
    assert page.locator("[name=mode], #weights, #beams").count() == 0
    path = page.locator("#cuts .curve").first.get_attribute("d")
    points = np.array(re.findall(r"([\d.]+) ([\d.]+)", path), float)
    # The scale runs from -35 to 5 dBi over 150 units, and a short dipole has 1.76 dBi broadside.
    assert np.ptp(points[:, 0]) / 2 == pytest.approx(150 * 36.76 / 40, abs=0.2)
    assert np.ptp(points[:, 1]) < np.ptp(points[:, 0])

    surface = page.locator("#patterns svg.surface")
    before = surface.locator("image").first.get_attribute("href")
    surface.drag_to(surface, source_position={"x": 200, "y": 100}, target_position={"x": 220, "y": 180})
    assert surface.locator("image").first.get_attribute("href") != before

    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert page.locator("nav").is_hidden()
    assert page.locator("#cuts svg.polar").first.is_visible()
    assert page.locator("#operator").is_hidden()


@pytest.mark.parametrize("width", [1280, 700, 375])
def test_the_first_screen_has_the_pattern_and_nothing_is_cut_off(report, width):
    result = router(limits=[{"efficiency": "60 %"}])
    dataset.add_to_record(result, "health", [dataset.Check("a check", "warn", "A long finding. " * 9)])
    page = report(result)
    page.set_viewport_size({"width": width, "height": 667})
    page.reload()
    box = page.locator("figure > svg").first.bounding_box()
    assert box["y"] + box["height"] < 667
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.eval_on_selector_all(".wide", "all => all.every(w => w.scrollWidth <= w.clientWidth + 1)")
    assert page.locator("#health td").last.bounding_box()["width"] > 280


def test_an_unfinished_run_shows_its_bands_and_its_coverage(report, interrupted):
    page = report(interrupted)
    assert page.locator("h1").text_content() == AWKWARD
    assert page.locator(".tag").all_text_contents() == ["Simulated, not measured", "Unfinished"]
    assert "not measured" in page.inner_text("#coverage .legend")
    assert page.locator("#cuts .band").count() > 0
    assert page.locator("#uncertainty figure > svg").count() == 1
    assert "Source" in page.inner_text("#uncertainty")


def test_cuts_and_a_single_point_are_drawn_too(report):
    page = report(labctl.process(reference("dual").sel(phi=[0, 90, 180, 270]), {"modes": "dual"}))
    assert captions(page, "cuts") == ["DM, φ = 0°1 GHz", "DM, φ = 90°1 GHz"]
    assert page.locator("#beams svg.lines").count() == 1
    page = report(dataset.network_data([1e9], [[[0.1]]]))
    assert page.eval_on_selector_all("figure > svg", "all => all.map(s => s.classList[0])") == [
        "bars",
        "bars",
        "smith",
    ]
    assert pointed(page, page.locator(".bar").nth(1)) == "Port 1: 1.222 at 1000 MHz"


def test_a_comparison_lays_both_on_the_same_axes(visit, result, tmp_path):
    labctl.compare(result, reference("skewed"), tmp_path / "c.html")
    page = visit((tmp_path / "c.html").as_uri())
    page.select_option("[name=mode]", label="MM2")
    assert page.locator("#network .legend").first.locator("span").all_text_contents() == ["A: MM2", "B: MM2"]
    assert page.locator("#cuts figure").first.locator(".curve").count() == 4
    assert AWKWARD in page.locator("header").text_content()


def test_the_live_page_waits_for_a_run_and_follows_it(visit, interrupted, tmp_path):
    with labctl.watch(tmp_path / "run") as address:
        page = visit(address)
        page.get_by_text("There is no run in this folder yet.").wait_for()
        shutil.copytree(interrupted, tmp_path / "copy")
        with Store(tmp_path / "copy") as store:
            store.add_event(0, "asked", text=AWKWARD)
        (tmp_path / "copy").rename(tmp_path / "run")
        page.get_by_text("waiting for an answer").wait_for()
        assert page.locator("h1").text_content() == AWKWARD
        assert AWKWARD in page.locator("#state").text_content()
        assert AWKWARD in page.locator("#warnings").text_content()
        assert [caption[:3] for caption in page.locator("figcaption").all_text_contents()] == ["Cut", "Dir"]
        assert page.locator("img, b").count() == 0
        page.goto("about:blank")
