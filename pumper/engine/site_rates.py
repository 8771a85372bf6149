"""Per-site rate categories (PSR, also called CAT): each pattern gets one rate, not an average over four."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pumper.engine.likelihood import SINGLE, Likelihood, Resources
from pumper.engine.models import Floats, Model
from pumper.engine.patterns import CompressedPartition
from pumper.engine.topology import Topology

RATES = 2.0 ** np.arange(-5, 4.1, 0.75)


def _at_one_rate(partition: CompressedPartition, model: Model, rate: float) -> tuple[CompressedPartition, Model]:
    spec = replace(partition.spec, categories=1, invariant=False, per_site=False)
    return replace(partition, spec=spec), replace(
        model, spec=spec, invariant=0.0, relative_rate=model.relative_rate * rate
    )


def assign_rates(
    partitions: Sequence[CompressedPartition], models: Sequence[Model], trees: Sequence[Topology], resources: Resources
) -> Floats:
    """Return each pattern's most probable rate under its partition's gamma prior, for all partitions end to end."""
    plain, plain_models = zip(*(_at_one_rate(*pair, 1.0) for pair in zip(partitions, models, strict=True)), strict=True)
    scores = []
    with Likelihood(plain, plain_models, trees, precision=SINGLE, resources=resources) as likelihood:
        for rate in RATES.tolist():
            for index, model in enumerate(plain_models):
                likelihood.set_model(index, replace(model, relative_rate=model.relative_rate * rate))
            prior = [model.alpha * (np.log(rate) - rate) for model in models]  # gamma's density per log rate
            scores.append(np.concatenate([a + b for a, b in zip(likelihood.pattern_scores(), prior, strict=True)]))
    return RATES[np.argmax(scores, axis=0)]


def split_by_rate(
    partitions: Sequence[CompressedPartition], models: Sequence[Model], rates: Floats
) -> tuple[list[CompressedPartition], list[Model], list[int]]:
    """Turn each per-site partition into one partition per rate. Also return the partition that each came from."""
    parts: list[tuple[CompressedPartition, Model, int]] = []
    starts = np.cumsum([len(partition.weights) for partition in partitions])[:-1]
    for index, (partition, model, own) in enumerate(zip(partitions, models, np.split(rates, starts), strict=True)):
        if not partition.spec.per_site:
            parts.append((partition, model, index))
            continue
        for rate in np.unique(own).tolist():
            part = replace(partition, codes=partition.codes[:, own == rate], weights=partition.weights[own == rate])
            parts.append((*_at_one_rate(part, model, rate), index))
    return [part[0] for part in parts], [part[1] for part in parts], [part[2] for part in parts]
