"""Maps and sliders for notebooks. The sliders need the ``notebooks`` extra."""

from geo_urbanca.notebook.sliders import Tuner
from geo_urbanca.plotting.model_views import plot_estimates, plot_integration, plot_residuals, plot_rings

__all__ = ["Tuner", "plot_estimates", "plot_integration", "plot_residuals", "plot_rings"]
