"""Make the manual's drawings in docs/images: the range's axes, the reference antenna's mounting and the wiring.

Every arrow that shows an axis or a direction of rotation is computed with ``labctl.physics.geometry``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Circle, Polygon, Rectangle

from labctl.physics.geometry import room_axes

IMAGES = Path(__file__).parents[1] / "docs" / "images"
ROOM, ANTENNA, TURN, BODY = "#555555", "#1f63b5", "#c2410c", "#e5e7eb"
# The room's directions that point to the right of the page and up it. Their cross product points at the reader.
FROM_ABOVE = np.array([[0, 0, 1], [1, 0, 0]])
FROM_THE_PROBE = np.array([[1, 0, 0], [0, 1, 0]])
FROM_THE_SIDE = np.array([[0, 0, 1], [0, 1, 0]])


def panels(titles, size, columns=2):
    figure, grid = plt.subplots(len(titles) // columns, columns, figsize=size, layout="constrained")
    for axes, title in zip(figure.axes, titles, strict=True):
        axes.set(aspect="equal", title=title)
        axes.axis("off")
    return figure, np.ravel(grid)


def write(axes, at, text, colour="black", **options):
    axes.text(*at, text, color=colour, **{"ha": "center", "va": "center"} | options)


def arrow(axes, start, end, colour, label=""):
    start, end = np.array(start, float), np.array(end, float)
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style, annotation_clip=False)
    write(axes, end + 0.12 * (end - start) / np.linalg.norm(end - start), label, colour, size=12)


def draw_frame(axes, view, frame, names, colour, length):
    """Draw those of a frame's axes that lie in the page. The columns of ``frame`` are its axes in the room."""
    for name, tip in zip(names, (view @ frame).T, strict=True):
        if np.linalg.norm(tip) > 0.99:
            arrow(axes, (0, 0), length * tip, colour, name)


def draw_turn(axes, tips, label):
    axes.plot(*tips[:-2].T, color=TURN, lw=1.5)
    arrow(axes, tips[-6], tips[-1], TURN)
    write(axes, tips[len(tips) // 2] * 1.06, label, TURN, ha="left")


def draw_probe(axes, x, y=0.0):
    corners = np.array([(0, 0.25), (0.4, 0.07), (0.6, 0.07), (0.6, -0.07), (0.4, -0.07), (0, -0.25)])
    axes.add_patch(Polygon(corners + np.array([x, y]), fc=BODY, ec=ROOM))
    write(axes, (x + 0.3, y + 0.42), "probe")


def range_axes():
    titles = [
        "Azimuth, seen from above",
        "Roll, seen from the probe",
        "Elevation, seen from the side",
        "Probe, seen from behind the probe",
    ]
    figure, grid = panels(titles, (9, 6.4))
    angles = np.linspace(0, 35, 36)
    turns = [
        ("azimuth", "roll-over-azimuth", FROM_ABOVE, 2, "+35° (θ = 35°)"),
        ("roll", "roll-over-azimuth", FROM_THE_PROBE, 0, "+35° (φ = 35°)"),
        ("elevation", "azimuth-over-elevation", FROM_THE_SIDE, 2, "+35°"),
    ]
    for axes, (name, geometry, view, followed, label) in zip(grid, turns, strict=False):
        frames = room_axes(geometry, {"azimuth": 0 * angles, name: angles})
        draw_frame(axes, view, np.eye(3), "XYZ", ROOM, 1.3)
        draw_frame(axes, view, frames[-1], "xyz", ANTENNA, 1.1)
        draw_turn(axes, 0.8 * frames[:, :, followed] @ view.T, label)
        if followed == 2:
            across = 0.45 * (view @ frames[-1] @ view.T)[:, 1]
            axes.plot(*np.array([-across, across]).T, color=ANTENNA, lw=7, alpha=0.35)
            write(axes, (-0.55, -0.55), "antenna", ANTENNA)
            draw_probe(axes, 1.9)
        else:
            axes.add_patch(Circle((0, 0), 0.45, fc=ANTENNA, alpha=0.15))
            write(axes, (-0.55, -0.6), "antenna", ANTENNA)
    axes = grid[3]
    draw_frame(axes, FROM_THE_PROBE, np.eye(3), "XYZ", ROOM, 1.3)
    # The probe's channel 0 lies along the room's X, and its channel 1 along Y.
    quarter = np.radians(np.linspace(0, 90, 46))
    draw_turn(axes, 0.8 * np.column_stack([np.cos(quarter), np.sin(quarter)]), " +90°")
    write(axes, (0.65, -0.2), "0°: horizontal")
    write(axes, (-0.1, 0.65), "90°: vertical", ha="right")
    for axes in grid:
        axes.set(xlim=(-1.1, 2.6), ylim=(-0.9, 1.6))
    figure.supxlabel(
        "Grey X, Y, Z: the room (Y is up).   Blue x, y, z: the antenna.   Orange: a positive turn."
    )
    return figure


def reference_mounting():
    figure, (side, front) = panels(["Seen from the side", "Seen from the probe"], (9.5, 3.7))
    horn = [(-0.25, 0.08), (0.15, 0.08), (0.75, 0.35), (0.75, -0.35), (0.15, -0.08), (-0.25, -0.08)]
    side.add_patch(Polygon(horn, fc=BODY, ec=ROOM))
    side.plot([0, 0], [-1.25, 0], color=ROOM, ls="-.", lw=1)
    draw_frame(side, FROM_THE_SIDE, np.eye(3), "xyz", ANTENNA, 1.15)
    draw_probe(side, 2.6)
    side.plot([0, 0.5, 2.75], [0, 0, 0], "o", color=TURN)
    for end, height, key in (0.5, -0.6, "reference.phase_centre"), (2.75, -1.1, "distance"):
        side.annotate("", (end, height), (0, height), arrowprops={"arrowstyle": "<->", "color": TURN})
        side.plot([end, end], [0, height], color=TURN, ls=":", lw=1)
        write(side, (end + 0.08, height), key, TURN, ha="left", family="monospace", size=9)
    write(side, (-0.15, -0.45), "centre of\nrotation", ha="right")
    write(side, (0.75, 0.55), "reference antenna", size=9)
    side.set(xlim=(-0.9, 3.5), ylim=(-1.3, 1.5))

    x, y = FROM_THE_PROBE @ [0.75, 0.65, 0]
    front.add_patch(Rectangle((x - 0.5, y - 0.4), 1.0, 0.8, fc=BODY, ec=ROOM))
    draw_frame(front, FROM_THE_PROBE, np.eye(3), "xyz", ANTENNA, 1.45)
    arrow(front, (x - 0.35, y + 0.2), (x + 0.25, y + 0.2), "black", "E")
    front.plot([x, x, 0], [0, y, y], color=TURN, ls=":")
    front.plot([0, x], [0, y], "o", color=TURN)
    write(front, (0, -0.2), "roll axis")
    write(front, (x + 0.6, y + 0.2), "polarised along +x", ha="left")
    write(front, (x + 0.6, y - 0.15), "reference.offset: [x, y]", TURN, ha="left", family="monospace", size=9)
    front.set(xlim=(-0.5, 3.2), ylim=(-0.7, 1.7))
    figure.supxlabel("The azimuth, roll and elevation axes are at 0°. The offset is optional.")
    return figure


def box(axes, left, right, rows, title):
    axes.add_patch(Rectangle((left, min(rows) - 0.45), right - left, np.ptp(rows) + 0.9, fc=BODY, ec=ROOM))
    write(axes, ((left + right) / 2, max(rows) + 0.7), title, weight="bold")


def cable(axes, left, right, row, name="", start="", end="", colour=ANTENNA):
    axes.plot([left, right], [row, row], "o-", color=colour, ms=4)
    write(axes, ((left + right) / 2, row + 0.25), name, colour)
    write(axes, (left - 0.15, row), start, ha="right")
    write(axes, (right + 0.15, row), end, ha="left")


def air(axes, x, top, bottom):
    arrow(axes, (x, top), (x, bottom), TURN)
    write(axes, (x + 0.15, (top + bottom) / 2), "through the air", TURN, ha="left")


def one_port_wiring():
    figure, (match, pattern) = panels(["For the S-parameters", "For the pattern"], (7.5, 5), columns=1)
    box(match, 0, 2, [0, 2.5], "Analyser")
    cable(match, 2, 6.5, 2.5, "test-port cable (lead)", "port 1", "each standard in turn,\nthen the antenna")
    box(match, 6.5, 10.5, [2.5], "")
    write(match, (1.85, 0), "port 2", ha="right")
    box(pattern, 0, 2, [0, 2.5], "Analyser")
    cable(pattern, 2, 6.5, 2.5, "probe cable", "port 1", "probe", TURN)
    cable(pattern, 2, 6.5, 0, "range cable 1", "port 2", "the reference antenna,\nthen the antenna")
    box(pattern, 6.5, 10.5, [2.5], "")
    box(pattern, 6.5, 10.5, [0], "")
    write(pattern, (8.5, -0.75), "on the turntable")
    air(pattern, 7.2, 2, 0.5)
    for axes in match, pattern:
        axes.set(xlim=(-0.2, 10.7), ylim=(-1, 3.5))
    return figure


def four_port_wiring():
    figure, (plain, switched) = panels(["Without a switch", "With a switch"], (8.5, 9), columns=1)
    rows = [3, 2, 1, 0]
    box(plain, 0, 2, [1, 6], "Analyser")
    cable(plain, 2, 9, 6, "probe cable", "port 1", "rotating probe", TURN)
    box(plain, 9, 12.5, [6], "")
    for number, (row, port) in enumerate(zip(rows, ["1, then 4", "2", "3"], strict=False), 1):
        cable(plain, 2, 9, row, f"range cable {number}", f"port {number + 1}", f"port {port}")
    cable(plain, 8, 9, 0, "", "50 Ω load", "port 4, then 1", ROOM)
    air(plain, 9.5, 5.5, 4)

    box(switched, 0, 2, [1.5, 6.1], "Analyser")
    box(switched, 3.5, 5.5, [5.6, 6.6], "Relay B")
    box(switched, 3.5, 5.5, rows, "Relay A")
    box(switched, 9, 12.5, [5.6, 6.6], "Probe")
    cable(switched, 2, 3.5, 6.1, start="port 1", colour=TURN)
    cable(switched, 2, 3.5, 1.5, start="port 2")
    cable(switched, 5.5, 9, 6.6, "", "B1", "horizontal", TURN)
    cable(switched, 5.5, 9, 5.6, "", "B2", "vertical", TURN)
    for number, row in enumerate(rows, 1):
        cable(switched, 5.5, 9, row, f"range cable {number}", f"A{number}", f"port {number}")
    air(switched, 9.5, 5.1, 4)
    for axes in plain, switched:
        box(axes, 9, 12.5, rows, "Antenna under test")
        axes.set(xlim=(-0.2, 12.7), ylim=(-0.7, 7.6))
    return figure


if __name__ == "__main__":
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "labctl", "figure.labelsize": 10})
    for draw in range_axes, reference_mounting, one_port_wiring, four_port_wiring:
        name = draw.__name__.replace("_", "-")
        draw().savefig(IMAGES / f"{name}.svg", metadata={"Date": None, "Creator": None})
