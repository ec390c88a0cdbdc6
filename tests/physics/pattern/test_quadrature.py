import numpy as np
import pytest

from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.quadrature import MAX_ERROR, integration_error
from labctl.physics.pattern.sphere import Grid


def dipoles(grid, count, axis, offset=(0, 0, 0)):
    """A row of short dipoles half a wavelength apart, each along the row."""
    towards, axis = grid.axes[:, :, 2], np.array(axis, dtype=float)
    places = np.arange(count)[:, None] * axis / 2 + offset
    return np.moveaxis(grid.axes[:, :, :2] @ axis, -1, 0) * np.exp(2j * np.pi * towards @ places.T).sum(
        axis=-1
    )


def integral_and_estimate(theta, phi, *antenna):
    grid = Grid(np.array(theta, dtype=float), np.array(phi, dtype=float))
    field = dipoles(grid, *antenna)
    power = (np.abs(field) ** 2).sum(axis=0)[None]
    estimate = integration_error(field.reshape(1, 2, -1), power, grid, Peak.of(power, grid))
    return (power * grid.solid_angles).sum(), estimate.item()


def even(theta_step, phi_step):
    return range(0, 181, theta_step), range(0, 360, phi_step)


TURNED = (np.cos(np.pi / 8), np.sin(np.pi / 8), 0)


@pytest.mark.parametrize(
    ("steps", "antenna"),
    [
        ((5, 45), (8, (1, 0, 0))),
        ((5, 45), (8, TURNED)),
        ((30, 10), (8, (0, 0, 1))),
        ((10, 30), (12, (0, 1, 0))),
    ],
)
def test_steps_that_pass_over_a_fan_beam_are_too_wide(steps, antenna):
    integral, estimate = integral_and_estimate(*even(*steps), *antenna)
    assert abs(integral / integral_and_estimate(*even(2, 2), *antenna)[0] - 1) > 0.2
    assert estimate > MAX_ERROR


@pytest.mark.parametrize("antenna", [(1, (1, 0, 0)), (1, (0, 0, 1)), (1, (0, 1, 0), (2, 1, 3))])
def test_the_widest_steps_serve_for_a_dipole_wherever_it_stands(antenna):
    integral, estimate = integral_and_estimate(*even(30, 45), *antenna)
    assert integral == pytest.approx(8 * np.pi / 3)
    assert estimate < 0.02


def test_the_error_on_uneven_steps_is_of_the_size_foretold():
    theta = [*range(0, 60, 5), *range(60, 181, 20)]
    integral, estimate = integral_and_estimate(theta, range(0, 360, 20), 1, (0, 0, 1))
    assert 0.2 < abs(integral / (8 * np.pi / 3) - 1) / estimate < 3
