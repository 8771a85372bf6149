"""Per-site rate categories (PSR, also called CAT): each pattern gets one rate, not an average over four."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pumper.engine.likelihood import SINGLE, Likelihood, Resources
from pumper.engine.models import Floats, Model
from pumper.engine.patterns import Gene
from pumper.engine.topology import Topology

RATES = 2.0 ** np.arange(-5, 4.1, 0.75)


def _at_one_rate(gene: Gene, model: Model, rate: float) -> tuple[Gene, Model]:
    spec = replace(gene.spec, gamma=False, invariant=False, per_site=False)
    return replace(gene, spec=spec), replace(model, spec=spec, invariant=0.0, speed=model.speed * rate)


def assign_rates(
    genes: Sequence[Gene], models: Sequence[Model], trees: Sequence[Topology], resources: Resources
) -> Floats:
    """Return each pattern's most probable rate under its gene's gamma prior, for all genes end to end."""
    plain, plain_models = zip(*(_at_one_rate(*pair, 1.0) for pair in zip(genes, models, strict=True)), strict=True)
    scores = []
    with Likelihood(plain, plain_models, trees, precision=SINGLE, resources=resources) as likelihood:
        for rate in RATES.tolist():
            for index, model in enumerate(plain_models):
                likelihood.set_model(index, replace(model, speed=model.speed * rate))
            prior = [model.alpha * (np.log(rate) - rate) for model in models]  # gamma's density per log rate
            scores.append(np.concatenate([a + b for a, b in zip(likelihood.pattern_scores(), prior, strict=True)]))
    return RATES[np.argmax(scores, axis=0)]


def split_by_rate(
    genes: Sequence[Gene], models: Sequence[Model], rates: Floats
) -> tuple[list[Gene], list[Model], list[int]]:
    """Turn each per-site gene into one gene per rate. Also return the gene that each came from."""
    parts: list[tuple[Gene, Model, int]] = []
    starts = np.cumsum([len(gene.weights) for gene in genes])[:-1]
    for index, (gene, model, own) in enumerate(zip(genes, models, np.split(rates, starts), strict=True)):
        if not gene.spec.per_site:
            parts.append((gene, model, index))
            continue
        for rate in np.unique(own).tolist():
            part = replace(gene, codes=gene.codes[:, own == rate], weights=gene.weights[own == rate])
            parts.append((*_at_one_rate(part, model, rate), index))
    return [part[0] for part in parts], [part[1] for part in parts], [part[2] for part in parts]
