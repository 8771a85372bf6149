"""The names of substitution models, as IQ-TREE and RAxML-NG write them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from pumper.data.alphabet import DNA, PROTEIN, Alphabet
from pumper.engine.dialects import usual_parts
from pumper.engine.protein import MATRICES, Values, read_paml
from pumper.errors import InputError

# Each pair of DNA models has equal frequencies and counted ones. The digits say which free rate each of AC, AG, AT,
# CG, CT and GT takes, in the order in which IQ-TREE reads values. Rate 0 is fixed at 1.
DNA_MODELS = {
    ("JC", "F81"): "000000",
    ("K80", "HKY"): "010010",
    ("TNe", "TN93"): "010020",
    ("K81", "K81u"): "012210",
    ("TPM2", "TPM2u"): "121020",
    ("TPM3", "TPM3u"): "120120",
    ("TIMe", "TIM"): "012230",
    ("TIM2e", "TIM2"): "121030",
    ("TIM3e", "TIM3"): "120130",
    ("TVMe", "TVM"): "123420",
    ("SYM", "GTR"): "123450",
}
TIES = {name: tuple(map(int, ties)) for names, ties in DNA_MODELS.items() for name in names}
EQUAL_FREQUENCIES = frozenset(equal for equal, _ in DNA_MODELS)
OWN_MATRIX = "GTR20"  # a protein matrix that is given by its numbers
MOST_CATEGORIES = 10

_SYNONYMS = {"JC69": "JC", "K2P": "K80", "HKY85": "HKY", "TN": "TN93", "TRN": "TN93", "TN93EF": "TNe", "K3P": "K81"}
_SYNONYMS |= {"TPM1": "K81", "K3PU": "K81u", "TPM1U": "K81u", "TIM1UF": "TIM", "TVMEF": "TVMe", "MTREV24": "mtREV"}
_SYNONYMS |= {"K81UF": "K81u", "TPM2UF": "TPM2u", "TPM3UF": "TPM3u", "TIM2UF": "TIM2", "TIM3UF": "TIM3"}
_NAMES = {name.upper(): name for name in (*TIES, *MATRICES, OWN_MATRIX)} | _SYNONYMS
_FREQUENCY_TERMS = {"F": "F", "FC": "F", "FO": "FO", "FQ": "FQ", "FE": "FQ", "FU": "FU"}
_PLUS = re.compile(r"\+(?![^{}]*\})")  # outside braces, where it may be an exponent's
_TERM = re.compile(r"([^{}]*)((?:\{[^{}]*\})*)")
_CATEGORIES = re.compile(r"([GR])([0-9]{0,3})M?|GAMMA")
_LIMITS = (1e-8, 1e8)


@dataclass(frozen=True)
class Spec:
    """A model's name, taken apart.

    Attributes:
        categories: Of rates, which are gamma's unless they are `free_rates`. 1 is the same rate everywhere.
        frequencies: `F` for counted, `FO` for fitted, `FQ` for equal, and otherwise the fixed or the matrix's own.
        per_site: The search uses one rate a site, and scores are still gamma's.
        fixed_exchangeabilities: Like the other fixed values, those given in braces. The upper triangle, row by row.
        file: Where the fixed exchangeabilities and frequencies were read.
    """

    matrix: str
    categories: int = 4
    free_rates: bool = False
    invariant: bool = False
    frequencies: str = ""
    per_site: bool = False
    fixed_exchangeabilities: Values = ()
    fixed_frequencies: Values = ()
    fixed_invariant: Values = ()
    fixed_alpha: Values = ()
    fixed_rates: Values = ()
    fixed_weights: Values = ()
    file: str = ""

    @property
    def alphabet(self) -> Alphabet:
        return DNA if self.matrix in TIES else PROTEIN

    @property
    def gamma(self) -> bool:
        return self.categories > 1 and not self.free_rates

    @property
    def counts_frequencies(self) -> bool:
        by_default = self.matrix in TIES and self.matrix not in EQUAL_FREQUENCIES and not self.fixed_frequencies
        return self.frequencies == "F" or (by_default and not self.frequencies)

    def with_matrix(self, other: "Spec") -> "Spec":
        """These rates across sites on another's matrix. How frequencies are found carries over, unless that says."""
        own = {name: getattr(other, name) for name in ("fixed_exchangeabilities", "fixed_frequencies", "file")}
        frequencies = other.frequencies or ("" if self.frequencies == "FU" else self.frequencies)
        return replace(self, matrix=other.matrix, frequencies=frequencies, **own)

    def __str__(self) -> str:
        rates, frequencies = self.fixed_exchangeabilities, f"+{self.frequencies}" * bool(self.frequencies)
        if rates and self.matrix in TIES:
            rates = tuple(rates[TIES[self.matrix].index(tie + 1)] for tie in range(max(TIES[self.matrix])))
        if self.fixed_frequencies and self.frequencies in (("FU",) if self.file else ("FU", "")):
            frequencies = "+F" + _braces(self.fixed_frequencies)
        invariant = ("+I" + _braces(self.fixed_invariant)) * self.invariant
        return f"{self.file or self.matrix + _braces(rates)}{frequencies}{invariant}{self._rates_term()}"

    def _rates_term(self) -> str:
        if self.free_rates:
            return f"+R{self.categories}" + _braces(sum(zip(self.fixed_weights, self.fixed_rates, strict=True), ()))
        count = "" if self.categories == 4 else self.categories
        gamma = f"+G{count}{_braces(self.fixed_alpha)}" * self.gamma
        return gamma * (gamma != "+G") + "+PSR" if self.per_site else gamma


def _braces(values: Values) -> str:
    return "{" + ",".join(map(repr, values)) + "}" if values else ""


def is_auto(model: str | None) -> bool:
    """Whether the models are to be selected. Until they are, the default stands in."""
    return isinstance(model, str) and model.strip().lower() == "auto"


def parse_spec(text: str) -> Spec:
    """Read a name such as `GTR+G`, `HKY{2.5}+FO+I+R3` or `my.dat+G8`, in any letter case."""
    matrix, *terms = usual_parts(*(part.strip() for part in _PLUS.split(text)))
    try:
        spec, seen = _read_matrix(matrix), set()
        for term in terms:
            kind, spec = _read_term(spec, *_name_and_values(term))
            if kind in seen:
                raise ValueError(f"it gives the {kind} twice")
            seen.add(kind)
        if spec.per_site and spec.free_rates:
            raise ValueError("+PSR goes with gamma, not with free rates")
        if spec.matrix == OWN_MATRIX and not (spec.fixed_frequencies or spec.frequencies):
            spec = replace(spec, frequencies="F")
    except KeyError:
        raise InputError(
            f"Unknown model {text!r}. Use one of {', '.join([*TIES, *MATRICES])} or the path of a PAML file, with any "
            f"of +F (or +FO, +FQ), +I and +G (or +G2 to +G{MOST_CATEGORIES}, +R2 to +R{MOST_CATEGORIES}, +PSR), as in "
            "GTR+G. `auto` chooses for all partitions."
        ) from None
    except ValueError as error:
        raise InputError(f"The model {text!r} cannot be used: {error}.") from None
    return spec


def _name_and_values(term: str) -> tuple[str, list[Values]]:
    match = _TERM.fullmatch(term)
    if not match:
        raise ValueError(f"the braces in {term!r} do not pair up. Write values as in +G{{0.5}}")
    try:
        groups = [tuple(map(float, re.split("[,/]", group))) for group in re.findall(r"\{([^{}]*)\}", match[2])]
    except ValueError:
        raise ValueError(f"the braces in {term!r} must hold numbers, with commas or slashes between them") from None
    return match[1].strip().upper(), groups


def _values(groups: list[Values], what: str, *counts: int, limits: tuple[float, float] = _LIMITS) -> Values:
    values = sum(groups, ())
    if values and len(values) not in counts:
        raise ValueError(f"{what} takes {' or '.join(map(str, counts)) or 'no'} values in braces, not {len(values)}")
    if not all(limits[0] <= value <= limits[1] for value in values):
        raise ValueError(f"the values of {what} must lie between {limits[0]:g} and {limits[1]:g}")
    return values


def _shares(values: Values, what: str) -> Values:
    if values and not math.isclose(sum(values), 1, abs_tol=0.01):
        raise ValueError(f"the {what} add up to {sum(values):g}, and should to 1")
    return values


def _read_matrix(text: str) -> Spec:
    word = text.partition("{")[0].strip().upper()
    if word.endswith("X") and _NAMES.get(word[:-1]) in MATRICES:  # RAxML's WAGX
        return Spec(_NAMES[word[:-1]], 1, frequencies="FO")
    if word not in _NAMES and word.endswith("F") and _NAMES.get(word[:-1]) in MATRICES:  # RAxML's WAGF
        return Spec(_NAMES[word[:-1]], 1, frequencies="F")
    if word not in _NAMES and "{" not in text and len(text) < 256 and Path(text).is_file():
        rates, frequencies = read_paml(Path(text))
        return Spec(OWN_MATRIX, 1, fixed_exchangeabilities=rates, fixed_frequencies=frequencies, file=text)
    matrix, groups = _NAMES[word], _name_and_values(text)[1]
    if matrix == OWN_MATRIX:
        rates = _values(groups, matrix, 190, limits=(0, _LIMITS[1]))
        if not any(rates):
            raise ValueError(f"{matrix} needs its 190 exchangeabilities in braces. A PAML file is easier to give")
        return Spec(matrix, 1, fixed_exchangeabilities=rates)
    ties = TIES.get(matrix, (0,))
    free = max(ties)
    values = _values(groups, matrix, *((free, free + 1) if free else ()))
    if not values:
        return Spec(matrix, 1)
    # IQ-TREE leaves out the rate that is 1. RAxML-NG gives each, in the order of its first place.
    rate_of = dict(enumerate((1.0, *values))) if len(values) == free else dict(zip(dict.fromkeys(ties), values))  # noqa: B905
    return Spec(matrix, 1, fixed_exchangeabilities=tuple(rate_of[tie] / rate_of[0] for tie in ties))


def _read_term(spec: Spec, name: str, groups: list[Values]) -> tuple[str, Spec]:
    """Return what a term is about, and the model with it."""
    if name in ("PSR", "CAT"):
        _values(groups, "+PSR")
        return "+PSR", replace(spec, per_site=True, categories=spec.categories if spec.categories > 1 else 4)
    if name in ("I", "IO", "IU"):
        return "+I", replace(spec, invariant=True, fixed_invariant=_values(groups, "+I", 1, limits=(0, 0.99)))
    if match := _CATEGORIES.fullmatch(name):
        return "rates across sites", _read_categories(spec, match[1] == "R", int(match[2] or 4), groups)
    kind = _FREQUENCY_TERMS[name]
    counts = [len(spec.alphabet.states)] * (kind in ("F", "FU"))
    if values := _shares(_values(groups, f"+{name}", *counts), "frequencies"):
        return "frequencies", replace(spec, frequencies="FU", fixed_frequencies=values)
    if kind == "FU" and spec.matrix not in MATRICES and not spec.fixed_frequencies:
        raise ValueError("+FU needs the frequencies in braces")
    return "frequencies", replace(spec, frequencies=kind)


def _read_categories(spec: Spec, free: bool, count: int, groups: list[Values]) -> Spec:
    if not 2 <= count <= MOST_CATEGORIES:
        raise ValueError(f"it may have 2 to {MOST_CATEGORIES} categories of rates, not {count}")
    if not free:
        return replace(spec, categories=count, fixed_alpha=_values(groups, "+G", 1, limits=(0.02, 1e3)))
    values = _values(groups, f"+R{count}", 2 * count)
    # IQ-TREE gives each weight before its rate. RAxML-NG gives the rates, and then the weights in braces of their own.
    rates, weights = (values[:count], values[count:]) if len(groups) == 2 else (values[1::2], values[::2])
    return replace(
        spec, categories=count, free_rates=True, fixed_rates=rates, fixed_weights=_shares(weights, "weights")
    )
