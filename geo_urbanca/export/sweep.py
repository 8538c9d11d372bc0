"""The pictures in the folder of a sweep or an equilibrium."""

from __future__ import annotations

from pathlib import Path

from geo_urbanca.export.sweep_plots import has_mode, plot_branch, plot_mode, plot_sweep
from geo_urbanca.sweeps import Finding, Sweep

DIAGRAM = "diagram.png"


def write_pictures(folder: Path, outcome: Sweep | Finding) -> None:
    """Write the diagram, a map of each branch, and the leading mode, as far as the outcome has them."""
    # A figure made without pyplot needs no window and leaves nothing behind.
    from matplotlib.figure import Figure

    def page(width: float, height: float) -> Figure:
        return Figure((width, height), dpi=130, layout="constrained")

    if isinstance(outcome, Sweep):
        plot_sweep(outcome, figure=page(12, 7)).savefig(folder / DIAGRAM)
        for branch in outcome.branches["branch"].unique():
            figure = plot_branch(outcome, branch, figure=page(11, 5))
            figure.savefig(folder / f"branch_{branch}.png", bbox_inches="tight")
    if has_mode(outcome):
        plot_mode(outcome, figure=page(7.5, 6.2)).savefig(folder / "mode.png", bbox_inches="tight")
