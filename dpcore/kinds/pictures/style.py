"""What the pictures share: their look, their frames, and how much of a column they show."""

import io
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dpcore.columns.column import Scale
from dpcore.kinds.manifest import ImageFormat
from dpcore.kinds.wording import MUTED, label, number, plain_number

INK, RULE, WASH = "#1c2430", "#d5dae1", "#f3f5f8"
WIDTH = 7.0  # inches, so that a phone's width still shows its text
PNG_DPI = 160
# Bounds are often far wider than the data. Below this share of them, a picture zooms in.
ZOOM_BELOW = 0.3
_NAME_LENGTH = 26
_MAX_NAMED_TICKS = 25

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "privclust",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": RULE,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": WASH,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
}

# matplotlib's settings are global, and flows publish from threads.
_DRAWING = threading.Lock()

Range = tuple[float, float]


class Space(Protocol):
    """The columns that a picture is drawn in."""

    columns: list[str]
    bounds: list[Range]
    scale: Scale


def rendered(draw: Callable[[], Axes], image_format: ImageFormat) -> bytes:
    image = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a user's own settings could send names through TeX
        matplotlib.rcParams.update(SETTINGS)
        # The SVG leaves text to the browser, which has the scripts that matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        unsaid = ["Date", "Creator", "Format", "Type"] if image_format == "svg" else ["Software"]
        figure = draw().figure
        assert isinstance(figure, Figure)
        figure.savefig(image, format=image_format, dpi=PNG_DPI, metadata=dict.fromkeys(unsaid))
    return image.getvalue()


def frame(height: float) -> Axes:
    return Figure(figsize=(WIDTH, height), layout="constrained").add_subplot()


def window(low: float, high: float, bounds: Range) -> Range:
    """The part of a column to show around released values that reach from low to high."""
    spread = high - low
    if not 0 < spread < ZOOM_BELOW * (bounds[1] - bounds[0]):
        return bounds
    return max(low - spread / 3, bounds[0]), min(high + spread / 3, bounds[1])


def scale_axis(axis: Axis, name: str, shown: Range, bounds: Range | None = None) -> None:
    """Title an axis and write its ticks in full, with no offset or power of ten to look for."""
    locator = MaxNLocator(7, steps=[1, 2, 5, 10])
    first, second = locator.tick_values(*shown)[:2]
    axis.set_major_locator(locator)
    axis.set_major_formatter(FuncFormatter(lambda x, _: number(x, 1.01 * (second - first))))
    zoom = f"\n(zoomed in; bounds {bounds[0]:g} to {bounds[1]:g})" if bounds else ""
    axis.set_label_text(label(name, 40) + (zoom if shown != bounds else ""))


def map_frame(manifest: Space, windows: Sequence[Range]) -> tuple[Axes, int, int]:
    """Axes for two columns, and which column runs across and which up."""
    first, second = (name.strip().lower() for name in manifest.columns)
    across, up = (1, 0) if "lat" in first and ("lon" in second or "lng" in second) else (0, 1)
    width, height = (windows[i][1] - windows[i][0] for i in (across, up))
    # Shared units are drawn to scale, unless that would leave a sliver.
    to_scale = manifest.scale == "shared" and 0.25 <= height / width <= 2
    axes = frame(min(WIDTH * height / width + 0.3, 5.4) if to_scale else 4.4)
    axes.set(xlim=windows[across], ylim=windows[up], aspect="equal" if to_scale else "auto")
    axes.spines[:].set_visible(True)
    for axis, column in ((axes.xaxis, across), (axes.yaxis, up)):
        scale_axis(axis, manifest.columns[column], windows[column], manifest.bounds[column])
    return axes, across, up


def row_frame(names: Sequence[str], windows: Sequence[Range], row_height: float) -> Axes:
    """A horizontal track from 0 to 1 for each column, with the values at its two ends."""
    axes = frame(0.35 + row_height * len(names))
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
    axes.set_axis_off()
    ends = [[plain_number(end, (high - low) / 50) for end in (low, high)] for low, high in windows]
    indent = 26 + 5.6 * max(len(low) for low, _ in ends)
    for row, (name, (low, high)) in enumerate(zip(names, ends, strict=True)):
        axes.plot([0, 1], [row, row], color=RULE, linewidth=1.5, zorder=1, clip_on=False)
        note(axes, label(name, _NAME_LENGTH), (0, row), (-indent, 0), ha="right")
        note(axes, low, (0, row), (-12, 0), ha="right", color=MUTED, size=8.5)
        note(axes, high, (1, row), (12, 0), ha="left", color=MUTED, size=8.5)
    return axes


def note(axes: Axes, text: str, at: Range, offset: Range = (0, 0), **style: Any) -> None:
    """Text at an offset, in points, from a place in the data."""
    style = {"ha": "center", "va": "center_baseline", "annotation_clip": False, **style}
    axes.annotate(text, at, offset, textcoords="offset points", **style)


def name_columns(axes: Axes, names: Sequence[str]) -> None:
    """Name evenly spaced columns along the bottom."""
    ticks = range(0, len(names), -(-len(names) // _MAX_NAMED_TICKS))
    labels = [label(names[tick], 20) for tick in ticks]
    axes.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor", size=8.5)
