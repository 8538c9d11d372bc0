"""A sweep: how equilibria or growth depend on one parameter. `analysis.sweep` is the entry point."""
