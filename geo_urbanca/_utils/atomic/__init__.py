"""Writing one file, or a folder of files, completely or not at all."""
