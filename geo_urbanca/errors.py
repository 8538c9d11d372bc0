"""Errors in a user's input, and notes about it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal


class InputError(ValueError):
    """An error in the user's input. It says where the error is, what is wrong and how to correct it.

    It is a `ValueError`. Each parameter is kept as an attribute of the same name.

    Parameters
    ----------
    cause
        What is wrong.
    remedy
        What to do about it.
    file
        The file that has the error, if there is one.
    place
        The key, column, layer, line or argument that has the error.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> try:
    ...     ca.run(city, to=2030, method="stochastik")
    ... except ca.InputError as error:
    ...     print(error)
    method: 'stochastik' is not a method.
    Did you mean 'stochastic'?
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        file: str | PathLike[str] | None = None,
        place: str | None = None,
    ) -> None:
        super().__init__(cause, remedy, file, place)
        self.cause, self.remedy, self.file, self.place = cause, remedy, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        message = f"{where}: {self.cause}" if where else self.cause
        return f"{message}\n{self.remedy}" if self.remedy else message

    def in_file(self, file: str | PathLike[str] | None) -> InputError:
        """Return a copy of the error that names a file.

        Parameters
        ----------
        file
            The file that has the error. It is ignored if the error already names one.

        Returns
        -------
        InputError
            The copy.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> error = ca.InputError("it is negative.", "Use 0 or more.", place="max_height")
        >>> print(error.in_file("study.toml"))
        study.toml, max_height: it is negative.
        Use 0 or more.
        """
        return InputError(self.cause, self.remedy, self.file or file, self.place)


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` before the place of an error, unless the error is in another file."""
    try:
        yield
    except InputError as error:
        place = error.place if error.file else ".".join(filter(None, [key, error.place]))
        raise InputError(error.cause, error.remedy, error.file, place) from None


@dataclass(frozen=True)
class Note:
    """One sentence for the user about what was done with their data."""

    kind: Literal["read", "repaired", "unmatched", "assumed", "warning"]
    text: str

    def __str__(self) -> str:
        return f"{self.kind.capitalize() + ':':<11}{self.text}"


def suggest(name: object, known: Iterable[object]) -> str:
    """Return a remedy for an unknown name: the nearest known names, or else a list of them."""
    names = {str(each).casefold(): str(each) for each in known}
    near = difflib.get_close_matches(str(name).casefold(), names, n=3, cutoff=0.6)
    if near:
        return "Did you mean " + " or ".join(repr(names[each]) for each in near) + "?"
    if not names:
        return "There is none to choose from."
    return f"Choose from: {examples(names.values(), 20)}."


def examples(values: Iterable[Any], most: int = 5) -> str:
    """Return the first few values as text, and how many more there are."""
    texts = [str(value) for value in values]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
