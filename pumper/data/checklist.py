"""Finds the accepted name for a name in a checklist. What is ambiguous or only near is never taken."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from pumper.data.checklist_files import Usage
from pumper.data.taxon_names import TaxonName, alike_authors, parse_name, same_authors

ACCEPTED, SYNONYM, AMBIGUOUS, ABSENT = "accepted", "synonym", "ambiguous", "absent"


class Resolution(NamedTuple):
    """`accepted` is empty unless the status is ACCEPTED or SYNONYM. `note` says how, or lists the candidates."""

    status: str
    accepted: str = ""
    note: str = ""


class _Meaning(NamedTuple):
    name: TaxonName
    accepted: TaxonName


class Checklist:
    """Answers for the names of some genera. With `by_species`, names that lead into one species are no rivals."""

    def __init__(self, usages: Sequence[Usage], genera: Iterable[str], *, by_species: bool) -> None:
        self.by_species = by_species
        self._by_id: dict[str, list[Usage]] = defaultdict(list)
        sample = usages[:: len(usages) // 1000 + 1]
        self._bare = 2 * sum(len(usage.name.split()) <= 2 for usage in sample) > len(sample)
        for usage in usages:
            self._by_id[usage.id.lower() if usage.id == usage.name else usage.id].append(usage)
        self._meanings: dict[str, list[_Meaning]] = defaultdict(list)
        self._keys_of_genus: dict[str, dict[str, str]] = defaultdict(dict)
        wanted = {genus[:3].lower() for genus in genera}
        for usage in usages:
            if (usage.name[:3].lower() in wanted or not usage.name[:3].isalpha()) and (name := self._name(usage)):
                self._meanings[name.key] += [_Meaning(name, accepted) for accepted in self._follow(usage, ())]
                self._keys_of_genus[name.genus][name.key] = str(name)

    def resolve(self, name: TaxonName, authors: Sequence[str] = ()) -> Resolution:
        """Go by the name alone, and where that has several meanings by its authors: exactly, and then loosely."""
        meanings = self._meanings.get(name.key, [])
        if not meanings:
            spellings = self._keys_of_genus[name.genus]
            near = difflib.get_close_matches(name.key, spellings.keys() - {name.key}, n=1, cutoff=0.92)
            return Resolution(ABSENT, note=f"the nearest is {spellings[near[0]]}" if near else "")
        steps: dict[str, Callable[[str, str], bool] | None] = {
            "by name": None,
            "by name and authors": same_authors,
            "by name and the authors' surnames": alike_authors,
        }
        for how, agree in steps.items():
            fitting = [
                each for each in meanings if not agree or any(agree(cited, each.name.authors) for cited in authors)
            ]
            if len({self._identity(each.accepted) for each in fitting}) == 1:
                accepted = min((each.accepted for each in fitting), key=lambda each: (each.key != name.key, each))
                return Resolution(ACCEPTED if accepted.key == name.key else SYNONYM, str(accepted), how)
        rivals = sorted({f"{each.accepted} {each.accepted.authors}".strip() for each in meanings})
        return Resolution(AMBIGUOUS, note=f"it may be {' or '.join(rivals)}")

    def _identity(self, name: TaxonName) -> str:
        return name._replace(below="").key if self.by_species else name.key

    def _name(self, usage: Usage) -> TaxonName | None:
        name = parse_name(usage.name, bare=self._bare)
        return name._replace(authors=usage.authors) if name and usage.authors else name

    def _follow(self, usage: Usage, passed: tuple[Usage, ...]) -> Iterator[TaxonName]:
        """Yield the accepted names at the end of a chain of synonyms. A cycle or a broken link leads to none."""
        if not usage.accepted_id:
            yield from filter(None, [self._name(usage)])
        elif usage not in passed and len(passed) < 20:
            for target in self._by_id.get(usage.accepted_id) or self._by_id.get(usage.accepted_id.lower(), []):
                yield from self._follow(target, (*passed, usage))
