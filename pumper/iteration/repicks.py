"""Says why sequences of the parent iteration are no longer used, and which gave way to a release's new rules."""

from typing import Any

from sqlalchemy import Connection

from pumper.iteration.build import Build
from pumper.iteration.plan import Proposal
from pumper.records.reasons import PICKED, Cause
from pumper.records.selection import EVERY_GENE
from pumper.store.decisions import history

NEW_RULES = {
    Cause.OUTVOTED,
    Cause.VARIANT,
    Cause.OUTNUMBERED,
    Cause.STRAY,
    Cause.OTHER_IS_INTACT,
    Cause.OTHER_IS_TYPICAL,
    Cause.OTHER_SHARES_VOUCHER,
    Cause.PSEUDOGENE,
    Cause.BROKEN_FRAME,
    Cause.BY_PRODUCT,
    Cause.OTHER_GENOME,
}
"""The causes that did not unseat a pick under the first rules, which took the longest record."""
BY_LENGTH = {Cause.OTHER_IS_LONGER, Cause.OTHER_IS_CLEANER, Cause.OTHER_IS_OLDER}
CUT_ANEW = "the gene is cut from it by the new rules"


def explain_repicks(connection: Connection, build: Build, proposal: Proposal) -> list[dict[str, Any]]:
    """Return an entry for each of the parent's sequences that has gone."""
    before, after = proposal.before, proposal.contents

    def was_known(accession: object) -> bool:
        return any(iteration is not None for iteration, _ in history(connection, str(accession)))

    gone = [
        (before.labels[key], gene, after.labels.get(key))
        for gene, cells in before.cells.items()
        for key, cell in cells.items()
        if after.cells.get(gene, {}).get(key) != cell
    ]
    if not gone or not build.parent.is_intact(build.parent.taxa):
        return []
    accessions = build.parent.read_accessions()
    reasons = {(decision.accession, decision.gene): decision.reason for decision in proposal.inputs.selection.decisions}
    upgraded = before.rules < after.rules
    entries = []
    for label, gene, now in gone:
        accession = accessions[label][gene]
        if (reason := reasons.get((accession, gene)) or reasons.get((accession, EVERY_GENE))) is None:
            continue
        picked = reason.cause.decision == PICKED
        recut = picked and now is not None and reason.cause in (Cause.BEST, Cause.SAME_VOUCHER, Cause.FORCED)
        new_rules = upgraded and (
            recut or reason.cause in NEW_RULES or (reason.cause in BY_LENGTH and was_known(reason.facts[0]))
        )
        if new_rules or not picked:
            words = CUT_ANEW if picked else str(reason)
            entries.append(
                {"label": now or label, "gene": gene, "from": accession, "reason": words, "new_rules": new_rules}
            )
    return entries
