"""Why a sequence is in or out. Code looks at a reason's cause and facts; only tables and messages get its words."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

PICKED = "picked"
PASSED_OVER = "passed_over"
EXCLUDED = "excluded"
WITHDRAWN = "withdrawn"

_FOUND = "{} bases at {}, found by {}, similarity {:.2f}{}"

Fact = str | int | float


class Cause(Enum):
    """Each has the decision that it leads to, and the wording into which a reason's facts go.

    The ledger keeps the words, so new wording shows as a changed decision in every project.
    """

    BEST = PICKED, f"the best of its taxon: {_FOUND}"
    SAME_VOUCHER = PICKED, f"from the same specimen as other genes of its taxon: {_FOUND}"
    SAMPLE = PICKED, f"a sample of its taxon: {_FOUND}"
    FORCED = PICKED, f"listed in filters.force_accessions: {_FOUND}"
    OWN = PICKED, "your own sequence"
    OWN_TURNED = PICKED, "your own sequence, turned to the strand of the others"
    READY = PICKED, "in the ready alignment"

    OTHER_IS_OWN = PASSED_OVER, "your own sequence {} takes its place"
    OTHER_IS_FORCED = PASSED_OVER, "{} is listed in filters.force_accessions"
    OUTVOTED = PASSED_OVER, "contradicted by {} independent submissions: it differs by {:.1%} from {}{}"
    VARIANT = PASSED_OVER, "a rarer form than that of {} independent submissions: it differs by {:.1%} from {}"
    OUTNUMBERED = PASSED_OVER, "contradicted by {} records: it differs by {:.1%} from {}"
    STRAY = PASSED_OVER, "the taxon's relatives side with {}: it differs from that by {:.1%}{}"
    OTHER_IS_INTACT = PASSED_OVER, "its reading frame is broken, and that of {} is not"
    OTHER_IS_TYPICAL = PASSED_OVER, "{} covers more of the stretch that the other taxa have"
    OTHER_SHARES_VOUCHER = PASSED_OVER, "{} is from the same specimen as other genes of the taxon"
    OTHER_SAMPLES = PASSED_OVER, "not among the {} fullest samples of its taxon"
    OTHER_IS_LONGER = PASSED_OVER, "{} is longer: {} bases against {}"
    OTHER_IS_CLEANER = PASSED_OVER, "{} is as long and less ambiguous"
    OTHER_IS_OLDER = PASSED_OVER, "{} is as good and comes first by date and accession"

    UNREADABLE = EXCLUDED, "set aside: {}"
    UNWANTED_ACCESSION = EXCLUDED, "listed in filters.exclude_accessions"
    OUTSIDE_CLADE = EXCLUDED, "outside the clade {}"
    NO_LINEAGE = EXCLUDED, "it has no lineage, and no other record places its genus in the clade {}"
    UNWANTED_TAXON = EXCLUDED, "{} is listed in filters.exclude_taxa"
    NOT_SAMPLED = EXCLUDED, "not listed in sampling.taxa"
    DOUBTFUL_NAME = EXCLUDED, "{} is {}"
    DOUBTFUL_RECORD = EXCLUDED, "{}"
    NO_GENE = EXCLUDED, "no sequence of {} was found in it, by annotation or by similarity"
    PSEUDOGENE = EXCLUDED, "a pseudogene"
    BROKEN_FRAME = EXCLUDED, "a likely pseudogene: its reading frame has at least {} stops or frameshifts"
    BY_PRODUCT = EXCLUDED, "not known to be from the {}: a {} record, which filters.allow does not list"
    OTHER_GENOME = EXCLUDED, "a copy in the {}: the gene belongs to the {}"
    TOO_SHORT = EXCLUDED, "too short: {} bases, fewer than {}"
    TOO_LONG = EXCLUDED, "too long to align: {} bases"
    UNLIKE_EXEMPLARS = EXCLUDED, "annotated, but unlike the exemplars: similarity {:.2f}, below {}"
    TOO_AMBIGUOUS = EXCLUDED, "too ambiguous: {:.1%} of its bases, more than {:.1%}"
    LOW_IDENTITY = EXCLUDED, "low identity: {:.2f}, below {}"
    LOW_COVERAGE = EXCLUDED, "low coverage: {:.2f}, below {}"
    EMPTY_SEQUENCE = EXCLUDED, "it is all gaps or unknown"
    EMPTY_ROW = EXCLUDED, "its row in the alignment holds no data"
    LISTED_SUSPECT = EXCLUDED, "listed in suspects.exclude"
    REMOVED_SUSPECT = EXCLUDED, "removed as a suspect of iteration {}: {}"

    REPLACED = WITHDRAWN, "replaced by {}"
    TOO_RECENT = WITHDRAWN, "dated after --as-of"
    NOT_OFFERED = WITHDRAWN, "the source no longer offers it"

    def __init__(self, decision: str, wording: str) -> None:
        self.decision = decision
        self.wording = wording

    def of(self, *facts: Fact) -> "Reason":
        return Reason(self, facts)


class Reason(NamedTuple):
    cause: Cause
    facts: tuple[Fact, ...]

    def __str__(self) -> str:
        return self.cause.wording.format(*self.facts)

    def headline(self) -> str:
        """Return the words without the details that follow a colon."""
        return self.cause.wording.partition(": ")[0].format(*self.facts)


def commonest(reasons: Iterable[Reason]) -> Reason | None:
    """Return the first reason that has the commonest cause."""
    by_cause = defaultdict(list)
    for reason in reasons:
        by_cause[reason.cause].append(reason)
    return max(by_cause.values(), key=len)[0] if by_cause else None
