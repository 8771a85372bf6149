"""The charsets and partition schemes of a NEXUS file, as IQ-TREE, MrBayes, PAUP* and Mesquite write them."""

import re
from typing import NamedTuple

import numpy as np

from pumper.data.formats import nexus
from pumper.data.formats.entries import FormatError, Notes, excerpt, some
from pumper.data.formats.mrbayes import with_mrbayes_models
from pumper.data.formats.nexus import Command, Definition
from pumper.data.formats.nexus_changes import note_changes
from pumper.data.formats.site_ranges import FIELD, RangeReader, SiteSet
from pumper.data.model_names import MODEL_NAME, in_capitals
from pumper.data.text import unquote

# IQ-TREE may put the alignment's file and the data type before the sites.
SOURCE = re.compile(r"\s*+(?:([^:,=]++):)?\s*+(?:(DNA|NT|AA|PROT|CODON\d*|BIN|MORPH|NT2AA\d*)\s*+,)?", re.I)
BRACES = re.compile(r"\{[^{}]*+\}")
COUNTING_LABEL = re.compile(r"(?:group|subset|part|partition|set|gene|locus|pos|p)?[_ ]?\d*", re.I)


class Scheme(NamedTuple):
    """A CHARPARTITION, or MrBayes's PARTITION. A star makes it the default."""

    name: str
    subsets: list[SiteSet]
    starred: bool
    for_mrbayes: bool
    line: int


def parse_nexus_sets(text: str, reader: RangeReader, notes: Notes) -> list[SiteSet]:
    """Return the subsets of the scheme that the file chooses, or else every charset."""
    commands = [command for command in nexus.commands(text) if command.name != "matrix"]
    note_changes(commands, notes)
    definitions = [
        (command, nexus.definition(command.body))
        for command in commands
        if command.name in ("charset", "charpartition", "partition")
    ]
    _check_one_alignment(definitions)
    for command, definition in definitions:
        if command.name == "charset":
            _define_charset(definition, reader, command.line)
    schemes = [_scheme(*each, reader, notes) for each in definitions if each[0].name != "charset"]
    scheme = _choose(schemes, commands, reader.num_sites)
    subsets = scheme.subsets if scheme else list(reader.named.values())
    return with_mrbayes_models(subsets, commands, notes, numbered=bool(scheme and scheme.for_mrbayes))


def _source(definition: Definition) -> re.Match[str]:
    source = SOURCE.match(definition.text)
    assert source
    return source


def _check_one_alignment(definitions: list[tuple[Command, Definition]]) -> None:
    first = ""
    for command, definition in definitions:
        if "vector" in definition.options:
            raise FormatError(command.line, "a set in VECTOR form is not read. Write ranges such as 1-900.")
        file = _source(definition)[1] if command.name == "charset" else None
        matrix = definition.options.get("characters") or (file or "").strip()
        first = first or matrix
        if matrix and matrix != first:
            raise FormatError(
                command.line,
                f"the sets belong to different alignments, {excerpt(first)} and {excerpt(matrix)}. "
                "Join these into one, and count the sites along it.",
            )


def _define_charset(definition: Definition, reader: RangeReader, line: int) -> None:
    name, source = definition.name, _source(definition)
    if not name:
        raise FormatError(line, "a charset has no name. Write it as in 'charset cytb = 1-1140;'.")
    earlier = reader.named.pop(name.lower(), None)
    ranges = reader.read(definition.text[source.end() :], line)
    charset = SiteSet(name, source[2] and source[2].upper(), ranges, line)
    if earlier and not _same_sites([earlier], [charset], reader.num_sites):
        raise FormatError(
            line,
            f"each charset needs a name of its own, but {excerpt(name)} has other sites on line {earlier.line}. "
            "Rename or remove one.",
        )
    reader.named[name.lower()] = earlier or charset


def _same_sites(first: list[SiteSet], second: list[SiteSet], num_sites: int) -> bool:
    """Tell whether two lists of sets divide the sites alike, in whatever order and ranges."""
    if [one.ranges for one in first] == [one.ranges for one in second]:
        return True
    owners = np.full((2, num_sites), -1, np.int32)
    for owner, sets in zip(owners, (first, second), strict=True):
        for one in sets:
            lowest = min(sites.start for sites in one.ranges)
            for sites in set(one.ranges):
                owner[sites.start : sites.stop : sites.step] = lowest
    return np.array_equal(*owners)


def _scheme(command: Command, definition: Definition, reader: RangeReader, notes: Notes) -> Scheme:
    for_mrbayes, text, line = command.name == "partition", definition.text, command.line
    if for_mrbayes:  # It begins with the number of subsets.
        text = text.split(":", 1)[-1]
    fields = [field[0].rpartition(":") for field in FIELD.finditer(text) if field[0].strip()]
    if not fields:
        raise FormatError(line, f"the scheme {excerpt(definition.name)} has no subsets. List them, or remove it.")
    if any(BRACES.search(members) for _, _, members in fields):
        notes.add(
            line,
            "the values in braces after the charsets are not kept, but fitted anew. For each partition to have a "
            "rate of its own, use scaled branch lengths.",
        )
    parts = [(unquote(label.strip()), BRACES.sub("", members).strip()) for label, _, members in fields]
    return Scheme(definition.name, _subsets(parts, reader, line, notes), definition.starred, for_mrbayes, line)


def _subsets(parts: list[tuple[str, str]], reader: RangeReader, line: int, notes: Notes) -> list[SiteSet]:
    """Read each `label: members`. Where NEXUS has the subset's name as the label, IQ-TREE has its model."""
    like_models = [_is_like_a_model(label) and label.lower() != unquote(members).lower() for label, members in parts]
    has_models, only_models = any(like_models), all(like_models)
    subsets, unknown = [], []
    for (label, members), is_model in zip(parts, like_models, strict=True):
        ranges, charset = reader.read(members, line, sets_first=True), reader.named.get(unquote(members).lower())
        if not charset:  # Before plain ranges, TIM or FLU may well be a gene.
            is_model = is_model and (only_models or "+" in label)
        elif not is_model and label.lower() != charset.name.lower() and not COUNTING_LABEL.fullmatch(label):
            is_model = has_models
            unknown += [] if is_model else [label]
        name = charset.name if charset else label if label and not is_model else "_".join(members.split())
        subsets.append(SiteSet(name, in_capitals(label) if is_model else charset and charset.model, ranges, line))
    if unknown:
        notes.add(line, f"no model is known as {some(unknown)}, so the partitions so labelled get the default model.")
    return subsets


def _is_like_a_model(label: str) -> bool:
    # In "pos1+2" the plus is no model's.
    return bool(MODEL_NAME.match(label) or re.search(r"\{|\+\s*(?:[FGIR][A-Z]?\d*[A-Z]?|ASC)\b", label, re.I))


def _choose(schemes: list[Scheme], commands: list[Command], num_sites: int) -> Scheme | None:
    """Take the scheme that MrBayes's SET names, or the starred one, or the one on which all agree."""
    chosen, line = "", 0
    for command in commands:
        if command.name == "set" and (name := nexus.options(command.body).get("partition")):
            chosen, line = name.lower(), command.line
    # MrBayes also counts its partitions, of which the first is its own.
    named = [one for one in schemes if one.name.lower() == chosen] if chosen else []
    named = named or [one for at, one in enumerate((one for one in schemes if one.for_mrbayes), 2) if str(at) == chosen]
    if not named and chosen not in ("", "default", "1"):
        raise FormatError(line, f"SET chooses the partition {excerpt(chosen)}, which the file does not define.")
    if not schemes:
        return None
    first, *rivals = named or [one for one in schemes if one.starred] or schemes
    alike = [one for one in schemes if _same_sites(first.subsets, one.subsets, num_sites)]
    with_models = [one for one in alike if any(subset.model for subset in one.subsets)]
    for rival in rivals:
        if rival not in alike or (rival in with_models and _models(rival) != _models(with_models[0])):
            raise FormatError(
                rival.line,
                f"there are several partition schemes ({some(one.name for one in schemes)}). "
                f"Keep one, or choose one with 'set partition = {first.name};'.",
            )
    return first if first in with_models else (with_models or [one for one in alike if one.for_mrbayes] or [first])[0]


def _models(scheme: Scheme) -> set[tuple[str, str | None]]:
    return {(subset.name, subset.model) for subset in scheme.subsets}
