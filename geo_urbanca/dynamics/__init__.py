"""The town as a dynamical system: equilibria, bifurcations, responses, and when the ODE can be trusted."""

from geo_urbanca.dynamics.equilibria import equilibrium
from geo_urbanca.dynamics.ode_check import check_ode
from geo_urbanca.dynamics.perturbation import check_border, response, sensitivity
from geo_urbanca.dynamics.sweeps.analysis import sweep

__all__ = ["check_border", "check_ode", "equilibrium", "response", "sensitivity", "sweep"]
