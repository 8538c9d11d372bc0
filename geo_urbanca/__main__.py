"""Run the command as ``python -m geo_urbanca``."""

from geo_urbanca.cli import main

if __name__ == "__main__":
    main()
