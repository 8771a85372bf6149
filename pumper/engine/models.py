"""Substitution models: their names, their free parameters and their eigensystems."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumper.data.alphabet import DNA, PROTEIN, Alphabet
from pumper.engine.gamma import gamma_rates
from pumper.engine.protein import MATRICES
from pumper.errors import InputError

Floats = NDArray[np.float64]

# Which free rate each of AC, AG, AT, CG, CT and GT takes. Rate 0 is fixed at 1.
TIES = {
    "JC": (0, 0, 0, 0, 0, 0),
    "K80": (0, 1, 0, 0, 1, 0),
    "HKY": (0, 1, 0, 0, 1, 0),
    "TN93": (0, 1, 0, 0, 2, 0),
    "GTR": (1, 2, 3, 4, 5, 0),
}
_EQUAL_FREQUENCIES = ("JC", "K80")
_SYNONYMS = {"JC69": "JC", "K2P": "K80", "HKY85": "HKY", "TN": "TN93", "TRN": "TN93"}
_TERMS = {"G": "G", "G4": "G", "G4M": "G", "GAMMA": "G", "I": "I", "F": "F", "FC": "F", "PSR": "PSR", "CAT": "PSR"}
_RATE_BOUNDS, _ALPHA_BOUNDS, _SPEED_BOUNDS, _INVARIANT_BOUNDS = (1e-4, 1e3), (0.02, 1e3), (1e-3, 1e3), (1e-6, 0.99)
MIN_FREQUENCY = 1e-4


@dataclass(frozen=True)
class Spec:
    """A model's name, taken apart. Under `per_site` the search uses one rate a site, and scores are still gamma's."""

    matrix: str
    gamma: bool = True
    invariant: bool = False
    empirical: bool = False
    per_site: bool = False

    @property
    def alphabet(self) -> Alphabet:
        return DNA if self.matrix in TIES else PROTEIN

    def __str__(self) -> str:
        rates = "+PSR" if self.per_site else "+G" * self.gamma
        return f"{self.matrix}{'+F' * self.empirical}{'+I' * self.invariant}{rates}"


def parse_spec(text: str) -> Spec:
    """Read a name such as `GTR+G`, `HKY+I+G4` or `LG+F+G`, in any letter case."""
    matrix, *terms = (part.strip() for part in text.upper().split("+"))
    matrix = _SYNONYMS.get(matrix, matrix)
    if matrix.endswith("F") and matrix[:-1] in MATRICES:  # RAxML's WAGF
        matrix, terms = matrix[:-1], [*terms, "F"]
    if (matrix not in TIES and matrix not in MATRICES) or not set(terms) <= set(_TERMS):
        raise InputError(
            f"Unknown model {text!r}. Use one of {', '.join([*TIES, *MATRICES])}, "
            "with any of +G (or +PSR), +I and +F, as in GTR+G."
        )
    found = {_TERMS[term] for term in terms}
    return Spec(matrix, bool(found & {"G", "PSR"}), "I" in found, "F" in found, "PSR" in found)


@functools.cache
def _published(matrix: str) -> tuple[Floats, Floats]:
    numbers = np.array(MATRICES[matrix].split(), float)
    lower = np.zeros((20, 20))
    lower[np.tril_indices(20, -1)] = numbers[:190]
    return lower.T[np.triu_indices(20, 1)], numbers[190:] / numbers[190:].sum()


_upper_triangle = functools.cache(lambda states: np.triu_indices(states, 1))


@functools.lru_cache(maxsize=1024)  # much of fitting changes only the rates
def _eigensystem(exchangeabilities: bytes, shares: bytes) -> tuple[Floats, Floats]:
    frequencies = np.frombuffer(shares)
    states, root = len(frequencies), np.sqrt(frequencies)
    exchange = np.zeros((states, states))
    exchange[_upper_triangle(states)] = np.frombuffer(exchangeabilities)
    exchange += exchange.T
    leaving = exchange @ frequencies
    symmetric = exchange * root * root[:, None]
    symmetric.flat[:: states + 1] = -leaving
    values, vectors = np.linalg.eigh(symmetric / (leaving @ frequencies))
    values[-1] = 0
    return np.minimum(values[::-1], 0), vectors[:, ::-1] / root[:, None]


@dataclass(frozen=True, eq=False)
class Model:
    """A model with values for its parameters.

    Attributes:
        exchangeabilities: The upper triangle, row by row.
        invariant: The share of invariant sites.
        speed: A factor on every branch length.
    """

    spec: Spec
    exchangeabilities: Floats
    frequencies: Floats
    alpha: float = 1.0
    invariant: float = 0.0
    speed: float = 1.0

    @classmethod
    def initial(cls, spec: Spec, observed: Floats) -> "Model":
        """Where fitting starts, given the observed frequencies."""
        if spec.matrix in TIES:
            rates = np.where(np.array(TIES["HKY"]) & (spec.matrix != "JC"), 3.0, 1.0)
            frequencies = np.full(4, 0.25) if spec.matrix in _EQUAL_FREQUENCIES else observed
        else:
            rates, frequencies = _published(spec.matrix)
        return cls(spec, rates, observed if spec.empirical else frequencies, 0.7, 0.1 * spec.invariant)

    def rates(self) -> Floats:
        """The rate of each category. With invariant sites the others are faster, so that the mean stays `speed`."""
        return np.array(gamma_rates(self.alpha) if self.spec.gamma else [1.0]) * self.speed / (1 - self.invariant)

    def eigensystem(self) -> tuple[Floats, Floats]:
        """Return the eigenvalues, zero first, and right eigenvectors U as columns. The left ones are U' diag(pi)."""
        return _eigensystem(self.exchangeabilities.tobytes(), self.frequencies.tobytes())

    def parameters(self, *, with_speed: bool) -> tuple[Floats, Floats, Floats]:
        """The free parameters with their lower and upper bounds, all as logarithms. `invariant` is taken as odds."""
        ties = TIES.get(self.spec.matrix, (0,))
        free: list[tuple[float, ...]]
        free = [(self.exchangeabilities[ties.index(tie)], *_RATE_BOUNDS) for tie in range(1, max(ties) + 1)]
        if self.spec.gamma:
            free.append((self.alpha, *_ALPHA_BOUNDS))
        if self.spec.invariant:
            free.append(tuple(share / (1 - share) for share in (self.invariant, *_INVARIANT_BOUNDS)))
        if with_speed:
            free.append((self.speed, *_SPEED_BOUNDS))
        values, low, high = np.log(np.array(free).reshape(-1, 3).T)
        return values.clip(low, high), low, high

    def at(self, parameters: Floats) -> "Model":
        """The inverse of `parameters`."""
        values = np.exp(parameters).tolist()
        changes: dict[str, Any] = {}
        if ties := TIES.get(self.spec.matrix):
            changes["exchangeabilities"] = np.array([1.0, *values[: max(ties)]])[list(ties)]
            del values[: max(ties)]
        if self.spec.gamma:
            changes["alpha"] = values.pop(0)
        if self.spec.invariant:
            odds = values.pop(0)
            changes["invariant"] = odds / (1 + odds)
        if values:
            changes["speed"] = values.pop(0)
        return replace(self, **changes)

    def describe(self) -> dict[str, Any]:
        """The parameters as plain data. Published exchangeabilities are left to the model's name."""
        return {
            "model": str(self.spec),
            "exchangeabilities": self.exchangeabilities.tolist() if self.spec.matrix in TIES else None,
            "frequencies": self.frequencies.tolist(),
            "alpha": self.alpha if self.spec.gamma else None,
            "invariant": self.invariant,
            "speed": self.speed,
        }

    def starting_from(self, described: dict[str, Any], *, with_speed: bool) -> "Model":
        """Take the free parameters from what `describe` gave for an earlier fit of the same matrix."""
        if parse_spec(described["model"]).matrix != self.spec.matrix:
            return self
        earlier = replace(
            self,
            exchangeabilities=np.array(described["exchangeabilities"] or self.exchangeabilities, float),
            alpha=float(described["alpha"] or self.alpha),
            invariant=float(described["invariant"] or self.invariant),
            speed=float(described["speed"]),
        )
        with np.errstate(all="raise"):
            values = earlier.parameters(with_speed=with_speed)[0]
        return self.at(values) if np.isfinite(values).all() else self
