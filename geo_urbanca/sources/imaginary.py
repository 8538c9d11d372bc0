"""Another name for ``python -m geo_urbanca.datasets.imaginary``, which release 1 documents."""

import runpy

if __name__ == "__main__":
    runpy.run_module("geo_urbanca.datasets.imaginary", run_name="__main__")
