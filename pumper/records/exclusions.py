"""The single sequences that the user wants left out: by name, or because they were suspects."""

import json
from dataclasses import dataclass, field

from pumper.config import Config
from pumper.data.names import name_key
from pumper.genbank.record import unversioned
from pumper.records.selection import OWN, Selection
from pumper.store.files import read_json
from pumper.store.iteration_folder import IterationFolder
from pumper.store.layout import Project

REMOVED = "removed as a suspect of iteration "


@dataclass(frozen=True)
class Exclusions:
    """Reasons by gene and by the key of an accession or of a user's name for a sequence."""

    reasons: dict[tuple[str, str], str] = field(default_factory=dict)

    def reason(self, gene: str, accession: str, *, public: bool = False) -> str | None:
        """A `public` accession is GenBank's, and may be listed without its version."""
        if not self.reasons:
            return None
        forms = (accession, unversioned(accession)) if public else (accession,)
        return next(filter(None, (self.reasons.get((gene, _key(form))) for form in forms)), None)


def load_exclusions(project: Project, config: Config) -> Exclusions:
    reasons = {}
    if config.suspects.remove and (listed := IterationFolder(project.latest).suspects).is_file():
        for gene, accession, species, reason in read_json(listed):
            if not is_accepted(config, accession, species):
                reasons[gene, _key(accession)] = reason
    for gene, names in config.suspects.exclude.items():
        reasons |= {(gene, _key(name)): "listed in suspects.exclude" for name in names}
    return Exclusions(reasons)


def is_accepted(config: Config, accession: str, species: str) -> bool:
    """Whether the user vouches for a sequence."""
    accepted = {_key(name) for name in (*config.suspects.accept, *config.filters.force_accessions)}
    return not accepted.isdisjoint(map(_key, (accession, unversioned(accession), species)))


def removed_earlier(selection: Selection) -> list[list[str]]:
    """Return the suspects that this selection left out. They are in no tree now, so they must be remembered."""
    removed = (decision for decision in selection.decisions if decision.reason.startswith(REMOVED))
    return [[decision.gene, decision.accession, decision.species, decision.reason] for decision in removed]


def config_line(gene: str, accession: str, *, public: bool) -> str:
    """Return the YAML that leaves a sequence out."""
    if public:
        return f"filters: {{exclude_accessions: [{accession}]}}"
    return f"suspects: {{exclude: {{{gene}: [{json.dumps(accession.removeprefix(OWN), ensure_ascii=False)}]}}}}"


def _key(accession: str) -> str:
    return name_key(accession.removeprefix(OWN)).casefold()
