"""Splits a scientific name from its authors, and compares both as checklists spell them."""

import re
import unicodedata
from itertools import product
from typing import NamedTuple

_RANKS = {"subsp": "subsp.", "ssp": "subsp.", "var": "var.", "subvar": "subvar.", "f": "f.", "fo": "f.", "forma": "f."}
_RANKS |= {"subf": "subf.", "nothosubsp": "nothosubsp.", "nothovar": "nothovar."}
_PARTICLES = "auct auctt bis comb da de del della den der des di do dos du emend et ex fil hort in ined la le nom non"
_NO_EPITHETS = {*_PARTICLES.split(), *_RANKS, "sensu", "ten", "ter", "van", "von", "zu", "sp", "cf", "aff", "and", "x"}
_EPITHET = re.compile(r"[^\W\d_]+(?:-[^\W\d_]+)*")
_SPECIES = re.compile(r"((?:x )?[^\W\d_][\w-]+) (?:\([^\W\d_]+\) )?(x )?(\S+) ?(.*)")


class TaxonName(NamedTuple):
    """`species` is a binomial, `below` what follows it in the name of a subspecies or variety, such as "var. nana"."""

    species: str
    below: str = ""
    authors: str = ""

    def __str__(self) -> str:
        return f"{self.species} {self.below}".strip()

    @property
    def genus(self) -> str:
        return self.species.removeprefix("x ").partition(" ")[0]

    @property
    def key(self) -> str:
        """What spellings of the name share: case, accents, hyphens, a hybrid's sign and the rank do not count."""
        words = [word for word in self.species.split() if word != "x"] + self.below.split()[-1:]
        return _plain(" ".join(words)).replace("-", "")


def parse_name(text: str, *, bare: bool = False) -> TaxonName | None:
    """Read the name of a species or of a taxon below it. Anything else, such as a genus or a cross, gives None.

    In a name that is all in one letter case, a third word is an author unless the name is known to be `bare` of those.
    """
    text = " ".join(text.replace("_", " ").replace("\u00d7", " x ").split())
    uncased = text.replace(" x ", " ").isupper() or text.islower()
    found = _SPECIES.fullmatch(text.lower() if uncased else text)
    if found is None:
        return None
    genus, hybrid, epithet, rest = found.groups(default="")
    if not (_is_epithet(epithet) or (bare and _is_epithet(epithet.lower()))) or re.search(r"(^| )x \w", rest):
        return None
    sign = "x " if genus.startswith("x ") else ""
    species = f"{sign}{genus.removeprefix(sign).capitalize()} {hybrid}{epithet.lower()}"
    words = rest.split()
    for index in reversed(range(len(words) - 1)):
        if (rank := _RANKS.get(words[index].lower().rstrip("."))) and _is_epithet(words[index + 1]):
            return TaxonName(species, f"{rank} {words[index + 1]}", " ".join(words[index + 2 :]))
    if words and _is_epithet(words[0]) and (bare or not uncased):
        return TaxonName(species, words[0], " ".join(words[1:]))
    return TaxonName(species, "", rest)


def _is_epithet(word: str) -> bool:
    return word.islower() and word not in _NO_EPITHETS and bool(_EPITHET.fullmatch(word)) and len(word) > 1


def _plain(text: str) -> str:
    return (
        text.lower()
        if text.isascii()
        else unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    )


def same_authors(first: str, second: str) -> bool:
    """Compare without punctuation, spaces and years."""
    return bool(first) and re.sub(r"[^a-z]", "", _plain(first)) == re.sub(r"[^a-z]", "", _plain(second))


def alike_authors(first: str, second: str) -> bool:
    """Compare only the surnames of those who published the combination, of which one may be an abbreviation."""
    return any(
        all(one.startswith(other) or other.startswith(one) for one, other in zip(ours, theirs, strict=False))
        for ours, theirs in product(_surnames(first), _surnames(second))
    )


def _surnames(authors: str) -> list[list[str]]:
    """Return the team on either side of an "ex", since checklists often keep only one."""
    text = _plain(authors).strip()
    publishing = text.rpartition(")")[2] if re.search(r"\)[^a-z]*[a-z]", text) else text
    teams = []
    for team in publishing.split(" ex "):
        people = [re.findall(r"[a-z]+", each) for each in re.split(r",|&| et | and ", re.sub(r" f(il)?\.", "", team))]
        teams.append([names[-1] for names in people if names])
    return list(filter(None, teams))
