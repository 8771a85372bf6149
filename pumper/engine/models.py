"""Substitution models: their names and their parameters."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumper.data.alphabet import DNA, PROTEIN, Alphabet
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
ALPHA, ODDS, RELATIVE_RATE, FREQUENCIES = range(4)  # the columns of `Model.row`; ODDS is of a site being invariant
_RATE_BOUNDS, _BOUNDS = (1e-4, 1e3), {ALPHA: (0.02, 1e3), ODDS: (1e-6, 99.0), RELATIVE_RATE: (1e-3, 1e3)}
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


@functools.cache
def _free_columns(spec: Spec, with_rate: bool) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """The columns of a row that fitting sets, the free parameter that sets each, and those parameters' log bounds."""
    ties, first = TIES.get(spec.matrix, (0,)), FREQUENCIES + len(spec.alphabet.states)
    setters = {first + place: tie - 1 for place, tie in enumerate(ties) if tie}
    bounds = [_RATE_BOUNDS] * max(ties)
    for column, is_free in ((ALPHA, spec.gamma), (ODDS, spec.invariant), (RELATIVE_RATE, with_rate)):
        if is_free:
            setters[column] = len(bounds)
            bounds.append(_BOUNDS[column])
    return np.array([*setters], np.intp), np.array([*setters.values()], np.intp), np.log(bounds).reshape(-1, 2).T


@dataclass(frozen=True, eq=False)
class Model:
    """A model with values for its parameters.

    Attributes:
        exchangeabilities: The upper triangle, row by row.
        invariant: The share of invariant sites.
        relative_rate: A factor on every branch length.
    """

    spec: Spec
    exchangeabilities: Floats
    frequencies: Floats
    alpha: float = 1.0
    invariant: float = 0.0
    relative_rate: float = 1.0

    @classmethod
    def initial(cls, spec: Spec, observed: Floats) -> "Model":
        """Where fitting starts, given the observed frequencies."""
        if spec.matrix in TIES:
            rates = np.where(np.array(TIES["HKY"]) & (spec.matrix != "JC"), 3.0, 1.0)
            frequencies = np.full(4, 0.25) if spec.matrix in _EQUAL_FREQUENCIES else observed
        else:
            rates, frequencies = _published(spec.matrix)
        return cls(spec, rates, observed if spec.empirical else frequencies, 0.7, 0.1 * spec.invariant)

    @functools.cached_property
    def row(self) -> Floats:
        """The model as compiled code takes it: ALPHA, ODDS, RELATIVE_RATE, frequencies and exchangeabilities."""
        scalars = (self.alpha, self.invariant / (1 - self.invariant), self.relative_rate)
        return np.concatenate([scalars, self.frequencies, self.exchangeabilities])

    def parameters(self, *, with_rate: bool) -> tuple[Floats, Floats, Floats]:
        """The free parameters with their lower and upper bounds, all as logarithms."""
        columns, setters, (low, high) = _free_columns(self.spec, with_rate)
        values = np.empty(len(low))
        values[setters] = np.log(self.row[columns])
        return values.clip(low, high), low, high

    def rows_at(self, parameters: Floats) -> Floats:
        """The rows of this model with other free parameters, given as (models, parameters)."""
        with_rate = parameters.shape[1] > _free_columns(self.spec, False)[2].shape[1]
        columns, setters, _ = _free_columns(self.spec, with_rate)
        rows = self.row[None].repeat(len(parameters), axis=0)
        rows[:, columns] = np.exp(parameters)[:, setters]
        return rows

    def at(self, parameters: Floats) -> "Model":
        """The inverse of `parameters`."""
        (row,) = self.rows_at(parameters[None])
        alpha, odds, relative_rate = row[:FREQUENCIES].tolist()
        exchangeabilities = row[FREQUENCIES + len(self.frequencies) :]
        return Model(self.spec, exchangeabilities, self.frequencies, alpha, odds / (1 + odds), relative_rate)

    def describe(self) -> dict[str, Any]:
        """The parameters as plain data. Published exchangeabilities are left to the model's name."""
        return {
            "model": str(self.spec),
            "exchangeabilities": self.exchangeabilities.tolist() if self.spec.matrix in TIES else None,
            "frequencies": self.frequencies.tolist(),
            "alpha": self.alpha if self.spec.gamma else None,
            "invariant": self.invariant,
            "speed": self.relative_rate,
        }

    def starting_from(self, described: dict[str, Any], *, with_rate: bool) -> "Model":
        """Take the free parameters from what `describe` gave for an earlier fit of the same matrix."""
        if parse_spec(described["model"]).matrix != self.spec.matrix:
            return self
        earlier = replace(
            self,
            exchangeabilities=np.array(described["exchangeabilities"] or self.exchangeabilities, float),
            alpha=float(described["alpha"] or self.alpha),
            invariant=float(described["invariant"] or self.invariant),
            relative_rate=float(described["speed"]),
        )
        with np.errstate(all="raise"):
            values = earlier.parameters(with_rate=with_rate)[0]
        return self.at(values) if np.isfinite(values).all() else self
