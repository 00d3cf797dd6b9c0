"""The pictures of a 1-cluster release."""

from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from dpcore.kinds.pictures import style
from dpcore.kinds.wording import COLORS, column_steps, number

COLOR = COLORS[0]
# A ball is shown within its whole bounds until it would be too small to see there.
VISIBLE_SHARE = 0.02


class Ball(style.Space, Protocol):
    center: list[float]
    half_widths: list[float]


def plane(manifest: Ball) -> Axes:
    """Two columns: the ball, which is an ellipse where the columns are scaled differently."""
    axes, across, up = style.map_frame(manifest, _windows(manifest))
    center = (manifest.center[across], manifest.center[up])
    width, height = 2 * manifest.half_widths[across], 2 * manifest.half_widths[up]
    axes.grid()
    axes.add_patch(
        Ellipse(center, width, height, facecolor=(COLOR, 0.16), edgecolor=COLOR, linewidth=1.5)
    )
    axes.plot(*center, "o", color=COLOR, markeredgecolor="white", markersize=8, clip_on=False)
    return axes


def ranges(manifest: Ball) -> Axes:
    """A few columns: the center and the ball's reach on each column's track."""
    windows, steps = _windows(manifest), column_steps(manifest.half_widths, manifest.bounds)
    axes = style.row_frame(manifest.columns, windows, 0.55 if len(windows) > 1 else 0.9)
    for row, (low, high) in enumerate(windows):
        center, reach = manifest.center[row], manifest.half_widths[row]
        start, middle, end = np.clip(
            (center + reach * np.array([-1, 0, 1]) - low) / (high - low), 0, 1
        )
        axes.hlines(row, start, end, color=(COLOR, 0.3), linewidth=11)
        axes.plot(middle, row, "o", color=COLOR, markeredgecolor="white", ms=9, clip_on=False)
        style.note(axes, number(center, steps[row]), (middle, row), (0, 13), size=8.5)
    return axes


def band(manifest: Ball) -> Axes:
    """Many columns: the center's place in each column's bounds, with the ball's reach around it."""
    lows, highs = np.array(manifest.bounds).T
    places = (np.array(manifest.center) - lows) / (highs - lows)
    reach = np.array(manifest.half_widths) / (highs - lows)
    bottom, top = np.clip(places - reach, 0, 1), np.clip(places + reach, 0, 1)
    shown = style.window(bottom.min(), top.max(), (0, 1))
    columns = np.arange(len(places))
    axes = style.frame(4.2)
    axes.set(xlim=(-0.5, len(places) - 0.5), ylim=(100 * shown[0], 100 * shown[1]))
    axes.grid(axis="y")
    edges = np.arange(len(places) + 1) - 0.5
    axes.stairs(100 * top, edges, baseline=100 * bottom, fill=True, color=(COLOR, 0.16))
    dot = 4 if len(places) <= 200 else 1.5
    axes.plot(columns, 100 * places, "o", color=COLOR, markersize=dot, clip_on=False)
    style.scale_axis(axes.yaxis, "% of the way from low to high bound", axes.get_ylim())
    style.name_columns(axes, manifest.columns)
    return axes


def _windows(manifest: Ball) -> list[style.Range]:
    windows = []
    for center, reach, (low, high) in zip(
        manifest.center, manifest.half_widths, manifest.bounds, strict=True
    ):
        hidden = 2 * reach < VISIBLE_SHARE * (high - low)
        near = style.window(center - 2 * reach, center + 2 * reach, (low, high))
        windows.append(near if hidden else (low, high))
    return windows


FORMS = {"map": plane, "ranges": ranges, "band": band}
