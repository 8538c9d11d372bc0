"""Maps and sliders for notebooks. The sliders need the ``notebooks`` extra."""

from geo_urbanca.notebook.maps import plot_estimates, plot_integration, plot_residuals, plot_rings
from geo_urbanca.notebook.sliders import Tuner

__all__ = ["Tuner", "plot_estimates", "plot_integration", "plot_residuals", "plot_rings"]
