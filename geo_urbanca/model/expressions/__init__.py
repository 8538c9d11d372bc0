"""The expression graph of a model: parsing, operations, values and derivatives."""
