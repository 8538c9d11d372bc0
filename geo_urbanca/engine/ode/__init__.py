"""The mean-value equation (6.0.4): its right-hand side, its Jacobian and its integration."""
