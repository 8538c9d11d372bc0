"""The town as a dynamical system: equilibria, bifurcations, responses, and when the ODE can be trusted."""

from geo_urbanca.analysis.dynamics.equilibria import equilibrium
from geo_urbanca.analysis.dynamics.merging import merge_cells
from geo_urbanca.analysis.dynamics.perturbation import check_border, response, sensitivity
from geo_urbanca.analysis.dynamics.sweeping import sweep
from geo_urbanca.analysis.dynamics.trust import check_ode

__all__ = ["check_border", "check_ode", "equilibrium", "merge_cells", "response", "sensitivity", "sweep"]
