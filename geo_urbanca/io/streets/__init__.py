"""Reading streets, railways, rivers and stops from files, graphs or a download."""
