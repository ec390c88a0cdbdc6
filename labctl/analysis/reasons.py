"""The reasons that several stages give for withholding a figure."""

from labctl.physics.sphere import Grid

UNMEASURED = "Some of the patterns or S-parameters that it needs were not measured."


def coverage(grid: Grid) -> str:
    """Return what is wrong with a grid that does not fill the sphere, and the cure."""
    if not grid.is_surface:
        return "the directions are cuts or a sector, or more than 30° apart in theta or 45° in phi"
    hint = grid.covers(90) and grid.theta[-1] < 91
    return f"theta runs only from {grid.theta[0]:g}° to {grid.theta[-1]:g}°" + (
        ". If nothing radiates below the horizon, add 'infinite_ground: true' to the recipe" if hint else ""
    )


def needs_sphere(grid: Grid) -> str:
    """Return why these directions give no integral over the sphere."""
    return f"It needs the whole sphere, but {coverage(grid)}."


def needs_realised_gain(scale: str) -> str:
    """Return why patterns on this scale give no absolute figure."""
    return f"The patterns' scale is '{scale}', not realised gain."
