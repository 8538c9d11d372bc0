"""Fitted parameters: their file, their uncertainty, and their use in a run."""
