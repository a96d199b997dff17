"""A file for each command. Its `main` takes the parsed arguments, and may return an exit status."""
