"""The rings of neighbours around each cell: how they are found, stored and summed."""
