"""From street lines to a graph, and its integration index."""
