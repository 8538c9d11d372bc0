"""The model: state, processes, goods, fuzzy rules, rent and demand."""
