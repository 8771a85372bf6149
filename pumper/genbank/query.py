"""Words searches of NCBI's nucleotide database, in a form from which a term can be taken out again."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pumper.genbank.markers import GeneNames

_PHRASE = re.compile(r'("[^"]*"|[^\s()"]+)\[')

NOT_LOCI = ('"predicted"[Title]', '"whole genome shotgun"[Title]', '"TSA"[Title]', '"synthetic construct"[Title]')
"""Titles of records that are by-products of genome and transcriptome projects."""


class Query(NamedTuple):
    """Finds the records that match one term of each `required` group, and no `unwanted` term."""

    required: tuple[tuple[str, ...], ...]
    unwanted: tuple[str, ...] = ()

    def __str__(self) -> str:
        def either(terms: Sequence[str]) -> str:
            return terms[0] if len(terms) == 1 and terms[0].endswith("[SLEN]") else f"({' OR '.join(terms)})"

        text = " AND ".join(map(either, self.required))
        return f"{text} NOT {either(self.unwanted)}" if self.unwanted else text

    @property
    def finds_nothing(self) -> bool:
        return not all(self.required)

    def terms(self) -> set[str]:
        return set(self.unwanted).union(*self.required)

    def within(self, shortest: int, longest: int) -> "Query":
        return self._replace(required=(*self.required, (f"{shortest}:{longest}[SLEN]",)))

    def without(self, phrases: Iterable[str]) -> "Query":
        """Leave out each term that needs one of these phrases, which NCBI does not know and so no record has."""
        unknown = {_bare(phrase) for phrase in phrases}

        def known(terms: Iterable[str]) -> tuple[str, ...]:
            return tuple(term for term in terms if unknown.isdisjoint(map(_bare, _PHRASE.findall(term))))

        return Query(tuple(map(known, self.required)), known(self.unwanted))


def _bare(phrase: str) -> str:
    """NCBI quotes a phrase back with or without its field, its quotes and its punctuation."""
    return " ".join(re.findall(r"[^\W_]+", phrase.partition("[")[0].lower()))


def quoted(text: str) -> str:
    """Keep a user's words from acting as search syntax."""
    return '"' + " ".join(re.sub(r"[^\w.,'/-]", " ", text).split()) + '"'


def name_term(name: str) -> str:
    phrase = quoted(name)
    return f"{phrase}[{'All Fields' if len(phrase.strip(chr(34))) > 2 else 'Gene Name'}]"


def organism_terms(taxids: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"txid{taxid}[Organism:exp]" for taxid in taxids)


def gene_terms(genes: Iterable[GeneNames]) -> tuple[str, ...]:
    """The genes' names, a spacer's flanking genes, and their organelles' genomes, whose annotation may be absent."""
    terms = []
    for names in genes:
        terms += [name_term(name) for name in names.terms if _bare(quoted(name))]
        if names.flanks:
            terms.append(f"({' AND '.join(map(name_term, names.flanks))})")
        if names.genome:
            terms.append(f"(genome[Title] AND {names.genome}[filter])")
    return tuple(dict.fromkeys(terms))


def accession_query(accessions: Iterable[str]) -> Query:
    return Query((tuple(f"{accession}[Accession]" for accession in accessions),))
