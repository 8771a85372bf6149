"""Felsenstein's pruning as the textbook has it, in log space. It shares no code or table with the engine."""

import numpy as np
from scipy.linalg import expm
from scipy.special import gammainc, gammaincinv, logsumexp

NUCLEOTIDES = "ACGT"
AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
CODES = {
    NUCLEOTIDES: {
        "U": "T",
        "R": "AG",
        "Y": "CT",
        "M": "AC",
        "K": "GT",
        "S": "CG",
        "W": "AT",
        "H": "ACT",
        "B": "CGT",
        "V": "ACG",
        "D": "AGT",
        **dict.fromkeys("NX?-", NUCLEOTIDES),
    },
    AMINO_ACIDS: {"B": "DN", "Z": "EQ", "J": "IL", **dict.fromkeys("X?-*UO", AMINO_ACIDS)},
}


def possible_states(row, states):
    """Return a (sites, states) table of the states that each character of a row of ASCII allows."""
    table = np.zeros((256, len(states)), bool)
    for character, meaning in ({state: state for state in states} | CODES[states]).items():
        table[ord(character)] = [state in meaning for state in states]
    assert table[row].any(axis=1).all(), "illegal character"
    return table[row]


def gamma_rates(alpha, categories=4):
    """Return the mean rate within each of several equally likely slices of a gamma distribution of mean 1."""
    cuts = gammaincinv(alpha, np.arange(categories + 1) / categories)
    return np.diff(gammainc(alpha + 1, cuts)) * categories


def rate_matrix(exchangeabilities, frequencies):
    """Return the reversible rate matrix with one expected substitution per unit of time."""
    size = len(frequencies)
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size, 1)] = exchangeabilities
    matrix = (matrix + matrix.T) * frequencies
    matrix -= np.diag(matrix.sum(axis=1))
    return matrix / -(frequencies @ np.diag(matrix))


def log_likelihood(
    tree,
    alignment,
    *,
    exchangeabilities,
    frequencies,
    alpha=None,
    categories=4,
    rates=(),
    weights=(),
    invariant=0.0,
    sites=None,
    scale=1.0,
    site_rates=None,
):
    """Return the log-likelihood of each site, on a tree of any shape whose tips are found in the alignment by name.

    exchangeabilities: the upper triangle, row by row, for 4 or 20 states.
    alpha: the shape for so many gamma `categories`, or None for one rate or free ones.
    rates: free rates, with their `weights`. Both are scaled here.
    invariant: the share of invariant sites. As in IQ-TREE, the other rates are divided by 1 - invariant.
    sites: the columns to score, or None for all.
    scale: a factor on every branch length.
    site_rates: a factor on the rate of each scored site.
    """
    frequencies = np.asarray(frequencies, float)
    states = NUCLEOTIDES if len(frequencies) == 4 else AMINO_ACIDS
    row_of = dict(zip(alignment.names, alignment.rows, strict=True))
    tips = np.array([possible_states(row_of[name][... if sites is None else sites], states) for name in tree.names])
    matrix = rate_matrix(exchangeabilities, frequencies)
    if not len(rates):
        rates = np.ones(1) if alpha is None else gamma_rates(alpha, categories)
        weights = np.ones(len(rates))
    weights = np.divide(weights, np.sum(weights))
    rates = np.divide(rates, weights @ rates) * scale / (1 - invariant)
    factors = np.ones(tips.shape[1]) if site_rates is None else np.asarray(site_rates, float)
    variable = np.empty(tips.shape[1])
    with np.errstate(divide="ignore"):
        for factor in np.unique(factors):
            chosen = factors == factor
            at_root = _prune(tree, tips[:, chosen], matrix, rates * factor)
            variable[chosen] = logsumexp(at_root + np.log(frequencies * weights[:, None, None]), axis=(0, 2))
        constant = np.log(invariant * (tips.all(axis=0) @ frequencies))
    return np.logaddexp(np.log1p(-invariant) + variable, constant)


def _prune(tree, tips, matrix, rates):
    """Return the logs of the root's partial likelihoods, as (rates, sites, states)."""
    partials = {}
    for node, parent in enumerate(tree.parent):
        below = np.log(tips[node][None].astype(float)) if node < len(tips) else partials.pop(node)
        if parent < 0:
            return below + np.zeros((len(rates), 1, 1))
        transitions = expm(matrix * rates[:, None, None] * tree.length[node]).clip(0)
        largest = np.nan_to_num(below.max(axis=2, keepdims=True), neginf=0)
        above = np.log(np.exp(below - largest) @ transitions.transpose(0, 2, 1)) + largest
        partials[parent] = partials.get(parent, 0) + above
