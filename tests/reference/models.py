"""The named models, from their definitions in the literature. It shares no table with the engine."""

from pathlib import Path

import numpy as np

PAIRS = ["AC", "AG", "AT", "CG", "CT", "GT"]
# With equal frequencies, with the data's, and the rates that are the same.
DEFINITIONS = [
    ("JC", "F81", "AC=AG=AT=CG=CT=GT"),
    ("K80", "HKY", "AG=CT AC=AT=CG=GT"),
    ("TNe", "TN93", "AC=AT=CG=GT"),
    ("K81", "K81u", "AG=CT AC=GT AT=CG"),
    ("TPM2", "TPM2u", "AG=CT AC=AT CG=GT"),
    ("TPM3", "TPM3u", "AG=CT AC=CG AT=GT"),
    ("TIMe", "TIM", "AC=GT AT=CG"),
    ("TIM2e", "TIM2", "AC=AT CG=GT"),
    ("TIM3e", "TIM3", "AC=CG AT=GT"),
    ("TVMe", "TVM", "AG=CT"),
    ("SYM", "GTR", ""),
]
DNA_MODELS = [name for equal, unequal, _ in DEFINITIONS for name in (equal, unequal)]
EQUAL = {equal for equal, _, _ in DEFINITIONS}
MATRIX_FILES = Path(__file__).resolve().parents[2] / "pumper/engine/matrices"


def exchangeabilities(name, six):
    """The model's rates, when each set of equal ones takes the value that `six` has for its first member."""
    (rule,) = (rule for *names, rule in DEFINITIONS if name in names)
    leader = {pair: same.split("=")[0] for same in rule.split() for pair in same.split("=")}
    return np.array([six[PAIRS.index(leader.get(pair, pair))] for pair in PAIRS])


def free_rates(name):
    return len(set(exchangeabilities(name, range(6)))) - 1


def protein_matrix(name):
    """The exchangeabilities, as the upper triangle, and the frequencies of a published matrix."""
    lines = (MATRIX_FILES / f"{name}.dat").read_text().splitlines()
    rows = [[float(word) for word in line.split()] for line in lines[:21]]
    upper = [rows[later - 1][earlier] for earlier in range(20) for later in range(earlier + 1, 20)]
    return np.array(upper), np.array(rows[20]) / sum(rows[20])
