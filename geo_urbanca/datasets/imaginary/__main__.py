"""Write the imaginary region into a folder."""

import typer

from geo_urbanca.datasets.imaginary import write_imaginary_region


def _write(folder: str, seed: int = 1) -> None:
    print(write_imaginary_region(folder, seed))


if __name__ == "__main__":
    typer.run(_write)
