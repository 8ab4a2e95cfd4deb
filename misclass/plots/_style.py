"""One look for all plots. Series differ in marker or dash too, so colour is never needed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette for colour-blind readers, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))


def point_style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % 7], "marker": _MARKERS[(series + series // 7) % 7]}


def line_style(series: int) -> dict[str, Any]:
    return {"color": COLOURS[series % 7], "linestyle": _DASHES[(series + series // 7) % 7]}


def axes(ax: Axes | None, height: float = 4.0) -> Axes:
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "Plots need Matplotlib. Install the `plots` extra, or run `pip install matplotlib`."
            ) from error
        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.6g}%")


def literal(label: Any) -> str:
    """A user's label as plain text; Matplotlib would read mathematics between dollar signs."""
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return text.replace("$", r"\$")


def legend_above(ax: Axes, handles: list[Any], labels: list[Any], title: Any = None) -> None:
    """Outside the data, which it therefore never hides."""
    names = [literal(label) for label in labels]
    columns = max(1, min(len(names), 60 // (max(map(len, names)) + 7)))
    ax.legend(
        handles,
        names,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        title=None if title is None else literal(title),
        alignment="left",
        borderaxespad=0.2,
        columnspacing=1.2,
    )
