"""The settings that a config gives and that its other settings leave without effect."""

from pumper.config.model import Config

_ABOUT_RECORDS = ("source", "filters", "taxonomy", "align", "sampling")
_STILL_USED = {"outgroup", "force_accessions"}  # They root the tree, and vouch for a suspect.


def unused_settings(config: Config) -> list[str]:
    """Return each such key with the reason. A default that is written out counts for nothing."""
    unused = []
    if config.alignment:
        for section in _ABOUT_RECORDS:
            if settings := getattr(config, section):
                given = settings.model_dump(exclude=_STILL_USED, exclude_defaults=True)
                unused += [f"{section}.{key} (a ready `alignment` is used as it is)" for key in given]
    for name, gene in config.genes.items():
        if gene.protein and gene.codons:
            unused.append(f"genes.{name}.codons (the gene is analysed as protein)")
        if gene.genetic_code and not gene.in_codons:
            unused.append(f"genes.{name}.genetic_code (the gene is not translated)")
    if config.notify.smtp and not config.notify.email:
        unused.append("notify.smtp (`notify.email` names nobody)")
    return unused
