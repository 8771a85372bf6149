"""Judges one gene's sequences, and picks the best of each tip."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from pumper.align.gene import LONGEST_SEQUENCE
from pumper.config.records import Filters, GeneSettings
from pumper.genbank.markers import GeneNames
from pumper.genbank.record import FLANKS
from pumper.genbank.species import Tip
from pumper.records.exclusions import Exclusions
from pumper.records.reasons import Cause, Reason
from pumper.records.scope import Scope
from pumper.records.selection import EVERY_GENE, OWN, Decision, Pick
from pumper.store import hits, memos
from pumper.store.hits import StoredHit
from pumper.store.records import OfferedRecord


class Candidate(NamedTuple):
    record: OfferedRecord
    hit: StoredHit
    forced: bool

    def rank(self) -> tuple[bool, int, int, str, str]:
        """Lowest is best. Among equals the oldest wins, so that a newcomer must be better to displace it."""
        return not self.forced, -self.hit.bases, self.hit.ambiguous, self.record.date, self.record.accession


def objection(hit: StoredHit, filters: Filters, gene: GeneSettings) -> Reason | None:
    """Say why a sequence is not good enough."""
    min_length = gene.min_length or filters.min_length
    identity = filters.identity if gene.identity is None else gene.identity
    coverage = filters.coverage if gene.coverage is None else gene.coverage
    if hit.pseudogene and "pseudogene" not in filters.allow:
        return Cause.PSEUDOGENE.of()
    if hit.bases < min_length:
        return Cause.TOO_SHORT.of(hit.bases, min_length)
    if (length := hit.bases + hit.ambiguous) > LONGEST_SEQUENCE * (3 if gene.protein else 1):
        return Cause.TOO_LONG.of(length)
    if hit.similarity < filters.similarity and hit.method != FLANKS:
        return Cause.UNLIKE_EXEMPLARS.of(hit.similarity, filters.similarity)
    if (share := hit.ambiguous / length) > filters.max_ambiguous:
        return Cause.TOO_AMBIGUOUS.of(share, filters.max_ambiguous)
    if hit.identity < identity:
        return Cause.LOW_IDENTITY.of(hit.identity, identity)
    if hit.coverage < coverage:
        return Cause.LOW_COVERAGE.of(hit.coverage, coverage)
    return None


class GenePicker:
    """Sorts a gene's hits into `candidates` by tip name and `decisions` against the rest."""

    def __init__(self, connection: Connection, scope: Scope, name: str, exclusions: Exclusions) -> None:
        self.exclusions = exclusions
        self.connection = connection
        self.name = name
        self.gene = scope.config.genes[name]
        self.candidates: dict[str, list[Candidate]] = defaultdict(list)
        self.decisions: list[Decision] = []
        self._codes: Counter[int] = Counter()
        usable = {record.id: record for record in scope.usable}
        for hit in hits.load_hits(connection, name):
            if (record := usable.get(hit.record_id)) is None:
                continue
            species = scope.placements[record.organism_id].tip.name
            forced = scope.forced(record) and hit.bases > 0
            if hit.method is None:
                self.decisions.append(Decision(record.accession, EVERY_GENE, Cause.UNREADABLE.of(hit.place), species))
            elif not forced and (
                reason := exclusions.reason(name, record.accession, public=True)
                or objection(hit, scope.config.filters, self.gene)
            ):
                self.decisions.append(Decision(record.accession, name, reason, species))
            else:
                self.candidates[species].append(Candidate(record, hit, forced))
                if hit.genetic_code:
                    self._codes[hit.genetic_code] += 1

    def own_sequences(self) -> dict[str, tuple[str, Reason]]:
        """Return the user's sequences by name, ready to align, each with the reason for its decision."""
        if self.gene.sequences is None:
            return {}
        from pumper.records import own_sequences as own

        what = f"sequence file of {self.name}"
        amino_acids = self.gene.protein and not own.holds_dna(self.gene.sequences, what)
        sequences = own.read_ungapped(self.gene.sequences, what, protein=amino_acids)
        for name, sequence in list(sequences.items()):
            if reason := self.exclusions.reason(self.name, name) if sequence else Cause.EMPTY_SEQUENCE.of():
                self.decisions.append(Decision(OWN + name, self.name, reason, name))
                del sequences[name]
        backward = []
        if sequences and not amino_acids:
            exemplars = [sequence for _, sequence in hits.load_exemplars(self.connection, self.name)]
            memo = f"strands of {self.name}", [sequences, exemplars]
            if (backward := memos.recall(self.connection, *memo)) is None:
                backward = own.reversed_ones(sequences, exemplars)
                memos.remember(self.connection, *memo, backward)
            sequences = own.turned(sequences, backward)
            if self.gene.protein:
                sequences = {name: self._translate(sequence, None, None, None) for name, sequence in sequences.items()}
        causes = dict.fromkeys(backward, Cause.OWN_TURNED)
        return {name: (sequence, causes.get(name, Cause.OWN).of()) for name, sequence in sequences.items()}

    def pick(self, tips: Mapping[str, Tip], own: Mapping[str, tuple[str, str, Reason]]) -> dict[str, Pick]:
        """Return the picks by tip name. `own` gives for some tips the user's name, sequence and reason."""
        picks = {}
        for species, (name, sequence, reason) in own.items():
            picks[species] = Pick(OWN + name, sequence)
            self.decisions.append(Decision(OWN + name, self.name, reason, species))
        winners = {species: min(candidates, key=Candidate.rank) for species, candidates in self.candidates.items()}
        sequences = hits.load_sequences(self.connection, self.name, [best.record.id for best in winners.values()])
        for (species, best), sequence in zip(winners.items(), sequences, strict=True):
            if species not in own:
                picks[species] = Pick(best.record.accession, self._to_align(sequence, best.hit, tips[species]))
            for candidate in self.candidates[species]:
                if species in own:
                    reason = Cause.OTHER_IS_OWN.of(own[species][0])
                else:
                    reason = _merit(best) if candidate is best else _shortfall(candidate, best)
                self.decisions.append(Decision(candidate.record.accession, self.name, reason, species))
        return picks

    def _to_align(self, sequence: str, hit: StoredHit, tip: Tip) -> str:
        return self._translate(sequence, hit.genetic_code, hit.frame, tip) if self.gene.protein else sequence

    def _translate(self, sequence: str, code: int | None, frame: int | None, tip: Tip | None) -> str:
        from pumper.genbank.translate import translate, usual_code

        code = code or self.gene.genetic_code or max(sorted(self._codes), key=self._codes.__getitem__, default=None)
        lineage = [step.name for step in tip.lineage] if tip else []
        return translate(sequence, code or usual_code(GeneNames(self.name, self.gene.names).genome, lineage), frame)


def _merit(best: Candidate) -> Reason:
    hit = best.hit
    return (Cause.FORCED if best.forced else Cause.BEST).of(hit.bases, hit.place, str(hit.method), hit.similarity)


def _shortfall(candidate: Candidate, best: Candidate) -> Reason:
    winner = best.record.accession
    if best.forced and not candidate.forced:
        return Cause.OTHER_IS_FORCED.of(winner)
    if best.hit.bases > candidate.hit.bases:
        return Cause.OTHER_IS_LONGER.of(winner, best.hit.bases, candidate.hit.bases)
    if best.hit.ambiguous < candidate.hit.ambiguous:
        return Cause.OTHER_IS_CLEANER.of(winner)
    return Cause.OTHER_IS_OLDER.of(winner)
