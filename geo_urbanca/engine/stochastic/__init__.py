"""The fast stochastic engine: compiled kernels that simulate one event at a time."""
