"""The chart of error against time, a panel for each workload."""

from pathlib import Path

import matplotlib
from comparison import Point, show_time
from matplotlib.figure import Figure

# The title, the least error that can be seen, QuantLib's points and ours.
Panel = tuple[str, float, list[Point], list[Point]]

COLUMNS = 3


def draw(panels: list[Panel], path: Path) -> None:
    # Text stays text and ids are fixed, so that the file is small and changes only with the figures.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "chart", "font.size": 9})
    rows = len(panels) // COLUMNS + 1
    figure = Figure(figsize=(10, 2.5 * rows), layout="constrained")
    for place, (title, floor, theirs, ours) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, COLUMNS, place)
        for name, points, colour, marker in [
            ("QuantLib", theirs, "#b85c00", "s"),
            ("pricing-api", ours, "#1d5fd1", "o"),
        ]:
            times, errors = [point.seconds for point in points], [max(point.error, floor) for point in points]
            axes.loglog(times, errors, color=colour, marker=marker, markersize=4, label=name)
            for index, (point, error) in enumerate(zip(points, errors, strict=True)):
                offset = (-4, 4) if index < len(points) - 1 else (4, 4)
                side = "right" if offset[0] < 0 else "left"
                axes.annotate(
                    point.label, (point.seconds, error), offset, textcoords="offset points", ha=side, color=colour
                )
        axes.axhspan(1e-7, floor, color="#e6e9ee", linewidth=0, label="Below the reference price's last digit")
        ticks = [1e-6, 1e-4, 1e-2, 1.0]
        axes.set_xticks(ticks, [*map(show_time, ticks[:-1]), "1 s"])
        axes.set(title=title, xlim=(5e-7, 6), ylim=(1e-7, 1e-1))
        axes.minorticks_off()
        axes.grid(color="#d5dae2", linewidth=0.5)
    key = figure.add_subplot(rows, COLUMNS, len(panels) + 1)
    key.legend(*figure.axes[0].get_legend_handles_labels(), loc="center", frameon=False)
    key.axis("off")
    figure.supxlabel("CPU time for one price")
    figure.supylabel("Error in the price")
    figure.savefig(path, metadata={"Date": None, "Creator": None})
