"""From a study's layers to a town: lots, buildings, zones, the plan and the starting state.

`loaded_study.prepare_town` is the entry point.
"""
