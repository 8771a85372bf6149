"""Amino-acid replacement matrices, in PAML's format: the lower triangle of exchangeabilities, then the frequencies.

States are in the order ARNDCQEGHILKMFPSTWYV. The published ones are in `matrices/`, and each file ends with its credit.
"""

import functools
from pathlib import Path

import numpy as np

from pumper.data.text import read_text
from pumper.errors import InputError

_FOLDER = Path(__file__).with_name("matrices")
_PAIRS, _STATES = 190, 20

MATRICES = tuple(sorted((path.stem for path in _FOLDER.glob("*.dat")), key=str.upper))
Values = tuple[float, ...]


@functools.cache
def published(matrix: str) -> tuple[Values, Values]:
    return read_paml(_FOLDER / f"{matrix}.dat")


def read_paml(path: Path) -> tuple[Values, Values]:
    """Return the exchangeabilities, as the upper triangle row by row, and the frequencies. Notes may follow them."""
    numbers: list[float] = []
    for word in read_text(path, what="protein matrix").split(maxsplit=_PAIRS + _STATES + 1):
        try:
            numbers.append(float(word))
        except ValueError:
            break
    remedy = f"Give PAML's format: the {_PAIRS} exchangeabilities of the lower triangle, then {_STATES} frequencies."
    if len(numbers) < _PAIRS + _STATES:
        raise InputError(f"The protein matrix {path} begins with only {len(numbers)} numbers. {remedy}")
    rates, frequencies = np.array(numbers[:_PAIRS]), np.array(numbers[_PAIRS : _PAIRS + _STATES])
    if not (np.isfinite(rates).all() and rates.min() >= 0 and rates.any()):
        raise InputError(f"The protein matrix {path} has a rate that is negative or no number, or only zeros. {remedy}")
    if not (frequencies.min() > 0 and abs(frequencies.sum() - 1) < 0.01):
        raise InputError(f"The frequencies in {path} must be above 0 and add up to 1. {remedy}")
    lower = np.zeros((_STATES, _STATES))
    lower[np.tril_indices(_STATES, -1)] = rates
    return tuple(lower.T[np.triu_indices(_STATES, 1)].tolist()), tuple(frequencies.tolist())
