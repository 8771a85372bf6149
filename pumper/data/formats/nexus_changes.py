"""The commands of a NEXUS file that would change the data or the tree, none of which is obeyed."""

import re
from collections.abc import Iterable

from pumper.data.formats import nexus
from pumper.data.formats.entries import Notes, excerpt
from pumper.data.formats.nexus import Command

SITES = "every site is used. Remove the unwanted sites from the alignment"
TAXA = "every taxon is used. Remove the unwanted taxa from the alignment"
WEIGHTS = "every site counts once"
COSTS = "every change of state counts once"
GAPS = "a gap is read as an unknown state"
CONSTRAINT = "give the constraint as a tree in a file of its own"

# For each command: what happens instead, and the form in which it would change nothing.
CHANGES = {
    "exset": (SITES, r"[^=]*(?:=\s*)?"),
    "exclude": (SITES, ""),
    "eliminate": (SITES, ""),
    "include": (SITES, r"(?!.*/\s*only).*"),
    "delete": (TAXA, ""),
    "undelete": (TAXA, r"(?!.*/\s*only).*"),
    "restore": (TAXA, r"(?!.*/\s*only).*"),
    "wtset": (WEIGHTS, r"[^=]*=(?:\s*1(?:\.0*)?\s*:[^:]*|[\s1]*)"),
    "weights": (WEIGHTS, r"1\s*:[^:]*"),
    "wts": (WEIGHTS, r"1\s*:[^:]*"),
    "typeset": (COSTS, r"[^=]*=(?:\s*unord\w*\s*:[^:]*)?"),
    "ctype": (COSTS, r"unord\w*\s*:[^:]*"),
    "options": (f"{GAPS}, and {COSTS}", r"(?!.*(?:newstate|deftype\s*=\s*+(?!unord))).*"),
    "pset": (GAPS, r"(?!.*newstate).*"),
    "assume": (f"{SITES}, if that is meant", r"(?!.*\b(?:ex|wt|type)set\b).*"),
    "constraint": (CONSTRAINT, ""),
    "constraints": (CONSTRAINT, ""),
    "outgroup": ("the search is unrooted. A project roots its trees on `tree.outgroup`", ""),
}


def note_changes(commands: Iterable[Command], notes: Notes) -> None:
    """Note the first of each kind of command that asks for a change."""
    seen = set()
    for block, name, body, line, _ in commands:
        if name not in CHANGES or name in seen or block not in nexus.ANALYSIS_BLOCKS:
            continue
        instead, harmless = CHANGES[name]
        text = re.sub(r"\([^()]{0,200}\)", "", " ".join(body.split()))
        if not re.fullmatch(harmless, text.strip(), re.I):
            seen.add(name)
            notes.add(line, f"the command {excerpt(' '.join([name, *body.split()]))} is not obeyed: {instead}.")
