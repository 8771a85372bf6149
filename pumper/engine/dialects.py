"""The names that RAxML, jModelTest and others give to models that the engine has, in IQ-TREE's spelling."""

import re

# As in GTRGAMMAI, GTRCATX and PROTGAMMAIWAGF. I is invariant sites, F counted frequencies and X fitted ones.
_RAXML = re.compile(r"(?:(GTR)(GAMMA|CAT)(I?)(X?)|PROT(GAMMA|CAT)(I?)(\w+?)([FX]?))", re.I)
_MATRICES = {"TRNEF": "TNe", "TNEF": "TNe", "TPM1UF": "K81u", "K2": "K80", "TIM1": "TIM", "TIM1EF": "TIMe"}
_MATRICES |= {"TIMEF": "TIMe", "TIM2EF": "TIM2e", "TIM3EF": "TIM3e", "JONES": "JTT", "JTT-DCMUT": "JTTDCMut"}
_TERMS = {"X": "FO", "\u0393": "G", "\u03934": "G", "INV": "I"}


def usual_parts(matrix: str, *terms: str) -> list[str]:
    """Return the matrix and the terms of a name that has been split at its plus signs."""
    parts = [matrix]
    if raxml := _RAXML.fullmatch(matrix):
        name, rates, invariant, frequencies = raxml.group(1, 2, 3, 4) if raxml[1] else raxml.group(7, 5, 6, 8)
        own = [{"F": "F", "X": "FO"}.get(frequencies.upper()), invariant, "G" if rates.upper() == "GAMMA" else "PSR"]
        parts = [name, *filter(None, own)]
    return [_renamed(parts[0], _MATRICES), *(_renamed(term, _TERMS) for term in (*parts[1:], *terms))]


def _renamed(part: str, names: dict[str, str]) -> str:
    word, brace, values = part.partition("{")
    return names.get(word.strip().upper(), word) + brace + values
