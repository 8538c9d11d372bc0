"""Scenarios: dated changes to the plan, the network, the buildings and the demand."""
