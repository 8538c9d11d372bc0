"""From users' files to clean layers, and from layers to cells."""
