"""The pictures of a k-means release. `doubted` says which clusters are unreliable."""

from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import PercentFormatter

from dpcore.kinds.pictures import style
from dpcore.kinds.wording import MUTED, cluster_color
from dpcore.points.domain import Floats

# Past this many clusters their numbers would cover each other, and their cells the map.
MAX_NUMBERED = 40
MAX_CELLS = 128
# Areas in square points: the least that holds a number, and that of the largest cluster.
BADGE_AREA, LARGEST_AREA = 190, 1300


class Clusters(style.Space, Protocol):
    centers: list[list[float]]
    sizes: list[int]
    size_intervals: list[tuple[int, int]]

    @property
    def ids(self) -> list[int]: ...

    @property
    def is_typed(self) -> bool: ...


def line(manifest: Clusters, doubted: list[bool]) -> Axes:
    """One column: a stem at each center, as tall as its size."""
    places, colors = np.array(manifest.centers)[:, 0], _colors(manifest)
    lows, highs = np.array(manifest.size_intervals).T
    shown, top = _windows(manifest)[0], 1.15 * max(highs.max(), 5)
    axes = style.frame(3.6)
    axes.set(xlim=shown, ylim=(0, top))
    axes.grid(axis="y")
    style.scale_axis(axes.xaxis, manifest.columns[0], shown, manifest.bounds[0])
    style.scale_axis(axes.yaxis, "noisy size", (0, top))
    axes.vlines(places, 0, manifest.sizes, colors=colors, linewidth=2, clip_on=False)
    axes.vlines(places, lows, highs, colors=colors, linewidth=9, alpha=0.25, clip_on=False)
    _badges(axes, manifest, doubted, places, np.array(manifest.sizes))
    return axes


def plane(manifest: Clusters, doubted: list[bool]) -> Axes:
    """Two columns: a disc at each center, and the cell of places that are nearest to it."""
    centers, windows, colors = np.array(manifest.centers), _windows(manifest), _colors(manifest)
    axes, across, up = style.map_frame(manifest, windows)
    count = len(centers)
    if count <= MAX_CELLS and not manifest.is_typed:
        cells = [cell[:, [across, up]] for cell in nearest_cells(manifest, windows)]
        washes = [(color, 0.09) for color in colors]
        axes.add_collection(
            PolyCollection(cells, facecolors=washes, edgecolors="white", linewidths=2),
            autolim=False,
        )
    largest = LARGEST_AREA * min(1, 12 / count)
    areas = largest * np.array(manifest.sizes) / max(*manifest.sizes, 1)
    x, y = centers[:, across], centers[:, up]
    axes.scatter(x, y, 2 * areas, colors, alpha=0.28, linewidths=0, clip_on=False)
    _badges(axes, manifest, doubted, x, y)
    return axes


def profiles(manifest: Clusters, doubted: list[bool]) -> Axes:
    """A few columns: a line for each center, through its value on each column's track."""
    windows = _windows(manifest)
    lows, highs = np.array(windows).T
    places = (np.array(manifest.centers) - lows) / (highs - lows)
    count, dimension = places.shape
    axes = style.row_frame(manifest.columns, windows, 0.72 if dimension <= 8 else 0.5)
    rows = np.arange(dimension)
    for index in np.argsort(manifest.sizes)[::-1]:
        width = 1 + 3.5 * manifest.sizes[index] / max(*manifest.sizes, 1)
        color = cluster_color(manifest.ids[index], count)
        dashes = ":" if doubted[index] else "-"
        axes.plot(places[index], rows, dashes, color=color, lw=width, alpha=0.55, clip_on=False)
    for row in rows:
        _badges(axes, manifest, doubted, places[:, row], np.full(count, row), area=140)
    return axes


def heat_map(manifest: Clusters, doubted: list[bool]) -> Axes:
    """Many columns or clusters: how far each center lies from the mean, column by column."""
    centers = np.array(manifest.centers)
    lows, highs = np.array(manifest.bounds).T
    mean = np.average(centers, axis=0, weights=np.array(manifest.sizes) + 1)
    offsets = (centers - mean) / (highs - lows)
    reach = float(np.abs(offsets).max()) or 1.0
    count = len(centers)
    axes = style.frame(min(1.9 + 0.3 * count, 7.5))
    # Drawn cell for cell, so that the browser scales it; past the page's pixels it is thinned.
    interpolation = "none" if max(offsets.shape) <= 1000 and offsets.size <= 50_000 else "nearest"
    image = axes.imshow(
        offsets, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation=interpolation
    )
    ticks = range(0, count, -(-count // 32))
    ids = manifest.ids
    axes.set_yticks(ticks, [f"({ids[at]})" if doubted[at] else str(ids[at]) for at in ticks])
    axes.set_ylabel("cluster")
    axes.spines[:].set_visible(False)
    if count <= MAX_NUMBERED:
        axes.hlines(np.arange(1, count) - 0.5, *axes.get_xlim(), color="white", linewidth=2)
    style.name_columns(axes, manifest.columns)
    bar = axes.figure.colorbar(image, format=PercentFormatter(1), fraction=0.03, pad=0.02)
    bar.set_label("from the mean", color=MUTED)
    return axes


def nearest_cells(manifest: Clusters, windows: list[style.Range]) -> list[Floats]:
    """Each center's Voronoi cell within the window, by the distance that the release used."""
    lows, highs = np.array(manifest.bounds).T
    units = highs - lows if manifest.scale == "columns" else np.max(highs - lows)
    centers = (np.array(manifest.centers) - lows) / units
    (left, right), (bottom, top) = windows
    box = (np.array([(left, bottom), (right, bottom), (right, top), (left, top)]) - lows) / units
    cells = []
    for center in centers:
        cell = box
        for other in centers[np.argsort(np.linalg.norm(centers - center, axis=1))]:
            cell = _cut(cell, (cell - (center + other) / 2) @ (other - center))
        cells.append(cell * units + lows)
    return cells


def _cut(polygon: Floats, beyond: Floats) -> Floats:
    """The part of a convex polygon where a linear function, given at its corners, is at most 0."""
    if not (beyond > 0).any():
        return polygon
    kept = []
    for this in range(len(polygon)):
        last = this - 1
        if (beyond[last] > 0) != (beyond[this] > 0):
            share = beyond[last] / (beyond[last] - beyond[this])
            kept.append(polygon[last] + share * (polygon[this] - polygon[last]))
        if beyond[this] <= 0:
            kept.append(polygon[this])
    return np.array(kept).reshape(-1, 2)


def _windows(manifest: Clusters) -> list[style.Range]:
    columns = zip(*manifest.centers, strict=True)
    return [
        style.window(min(values), max(values), bounds)
        for values, bounds in zip(columns, manifest.bounds, strict=True)
    ]


def _colors(manifest: Clusters) -> list[str]:
    return [cluster_color(id_, len(manifest.centers)) for id_ in manifest.ids]


def _badges(
    axes: Axes,
    manifest: Clusters,
    doubted: list[bool],
    x: Floats,
    y: Floats,
    area: float = BADGE_AREA,
) -> None:
    """Mark each center with its number, the larger clusters on top and unreliable ones hollow."""
    colors = _colors(manifest)
    fills, inks = np.where(doubted, "white", colors), np.where(doubted, colors, "white")
    if len(colors) > MAX_NUMBERED:
        axes.scatter(x, y, 7, fills, edgecolors=colors, linewidths=0.5, zorder=3, clip_on=False)
        return
    for layer, index in enumerate(np.argsort(manifest.sizes), 3):
        at = (x[index], y[index])
        disc = {"markersize": area**0.5 + 1, "color": fills[index], "markeredgecolor": inks[index]}
        axes.plot(*at, "o", zorder=layer, clip_on=False, **disc)
        axes.text(
            *at,
            str(manifest.ids[index]),
            color=inks[index],
            size=7.5,
            weight="bold",
            ha="center",
            va="center_baseline",
            zorder=layer + 0.5,
            in_layout=False,
        )


FORMS = {"line": line, "map": plane, "profiles": profiles, "heat map": heat_map}
