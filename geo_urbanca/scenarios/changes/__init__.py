"""The kinds of change that a scenario can make, and how it selects cells."""
