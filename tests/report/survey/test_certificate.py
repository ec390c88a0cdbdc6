"""The certificate of a surveyed chamber."""

import numpy as np
import pytest
import xarray as xr

from labctl.analysis.survey.from_files import survey_from_files
from labctl.engine.results.certificate import is_survey, write_certificate
from labctl.report.survey.surfaces import echoes_of, first_to_mend
from tests.report.pages import AWKWARD, embedded, words


def survey_of_cuts(*echoes, **attrs):
    """Return a survey with the echoes (azimuth, elevation, distance, level), on a range of 3 m."""
    columns = np.reshape(echoes, (-1, 4)).T
    names = ("echo_azimuth", "echo_elevation", "echo_distance", "echo_level")
    variables = {name: ("echo", column) for name, column in zip(names, columns, strict=True)} | {
        "echo_channel_level": (("frequency", "echo", "channel"), np.tile(columns[3, :, None], (2, 1, 2))),
        "reflectivity": (("frequency", "channel"), [[-24, np.nan], [-22.5, np.nan]]),
        "echo_map": (("map_elevation", "map_azimuth"), [[-40, -30], [-50, np.nan]]),
    }
    axes = {"frequency": [1e9, 1.2e9], "map_elevation": [-60, 60], "map_azimuth": [-180, 180]}
    return xr.Dataset(variables, axes, {"distance": 3.0, "radius": 0.2, **attrs})


def page_of(source, folder):
    write_certificate(source, folder / "certificate.html")
    return (folder / "certificate.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "surface", "place"),
    [
        ((3.4, 0, 3), "left wall", "1.7 m left of"),
        ((-4, 0, 3), "right wall", "2.0 m right of"),
        ((0, -2.8, 3), "floor", "1.4 m below"),
        ((0, 3.2, 3), "ceiling", "1.6 m above"),
        ((0, 0, -6), "back wall", "behind the positioner"),
        ((3, 3, -4), "corner or object", "behind, above, to the left"),
        ((-1.2, 0, 0), "object", "1.2 m from the positioner: to the right"),
    ],
)
def test_an_echo_is_named_for_the_surface_that_mirrors_the_probe_there(source, surface, place):
    x, y, z = source
    reach = np.linalg.norm(source)
    (echo,) = echoes_of(
        survey_of_cuts((np.degrees(np.arctan2(x, z)), np.degrees(np.arcsin(y / reach)), reach, -30))
    )
    assert echo.surface == surface
    assert place in echo.place


def test_the_wall_whose_echoes_add_up_to_most_is_mended_first():
    advice = first_to_mend(echoes_of(survey_of_cuts((0, -44, 4, -29), (50, 0, 4, -30), (35, 5, 4, -30))))
    assert advice.startswith("Mend the left wall first")
    assert advice.endswith("It returns −27 dB. Next comes the floor, at −29 dB.")


def test_a_turntables_certificate_says_that_echoes_are_only_bounded_and_that_it_is_simulated(tmp_path):
    page = page_of(survey_of_cuts((180, 0, 6, -30), simulated=1, station=AWKWARD), tmp_path)
    for phrase in ("bounded and not removed", "Simulated, not measured", "Reflectivity −22.5 dB", AWKWARD):
        assert phrase in words(page)
    assert "<img src=x" not in page


def test_a_room_with_no_echo_has_a_certificate_on_paper_too(tmp_path):
    assert "no wall to mend" in words(page_of(survey_of_cuts(), tmp_path))
    write_certificate(survey_of_cuts(), tmp_path / "certificate.pdf")
    assert (tmp_path / "certificate.pdf").read_bytes().rstrip().endswith(b"%%EOF")


@pytest.mark.slow
def test_the_certificate_of_a_known_room_names_its_floor_and_the_miss_of_its_axes(shared, tmp_path):
    survey_from_files(shared / "room" / "certified.yaml").save(tmp_path)
    assert is_survey(tmp_path)
    assert not is_survey(shared / "room")
    page = page_of(tmp_path, tmp_path)
    # The floor's image of the probe is 4.17 m away, 44° down, and the axes miss by 0.8 mm.
    advice = words(page).split("Mend the floor first, midway between the probe and the positioner, about ")[1]
    assert float(advice.split()[0]) == pytest.approx(4.17 * np.sin(np.radians(44)) / 2, abs=0.1)
    assert float(words(page).split("Miss between the axes ")[1].split()[0]) == pytest.approx(0.8, abs=0.1)
    sections = embedded(page)["sections"]
    assert list(sections) == ["echoes", "zone", "probe", "reference", "fit"]
    assert not any(
        plot["blank"] for own in sections.values() for view in own["views"].values() for plot in view
    )
