"""The models that a MrBayes block gives its partitions, in LSET and PRSET."""

import re
from collections.abc import Iterator

from pumper.data.formats.entries import FormatError, Notes, excerpt, parse_count, some
from pumper.data.formats.nexus import Command
from pumper.data.formats.site_ranges import SiteSet

SETTING = re.compile(r"(\w++)\s*+=\s*+([^\s(=]*+(?:\s*+\([^()]*+\))?)")
# By the number of substitution types: the models with equal frequencies and with others.
MATRICES = {"1": ("JC", "F81"), "2": ("K80", "HKY"), "6": ("SYM", "GTR"), "mixed": ("SYM", "GTR")}
RATES = {"equal": "", "gamma": "+G", "propinv": "+I", "invgamma": "+I+G"}
PROTEIN_MATRICES = {"jones": "JTT", "blosum": "BLOSUM62"}
# The values that a model here can have, or that change nothing. Other keys are priors, and count only if fixed.
READ = {
    "nst": "1|2|6",
    "rates": "|".join(RATES),
    "ngammacat": r"\d{1,2}",
    "nucmodel": "4by4",
    "covarion": "no",
    "parsmodel": "no",
    "coding": "all",
    "statefreqpr": r"fixed\((?:equal|empirical)\)|dir.*",
    "aamodelpr": r"fixed\((?:jones|blosum|dayhoff|mtrev|mtmam|wag|rtrev|cprev|vt|lg)\)",
    "ratepr": "fixed",
    "brlenspr": "unconstrained.*",
    "topologypr": "uniform",
}
KEYS = ("applyto", *READ)


def with_mrbayes_models(
    subsets: list[SiteSet], commands: list[Command], notes: Notes, *, numbered: bool
) -> list[SiteSet]:
    """Give models to the subsets that have none. They are `numbered` if they are those that APPLYTO counts."""
    settings: list[dict[str, str]] = [{} for _ in subsets]
    unread: dict[str, int] = {}
    for command in commands:
        if command.name == "unlink" and re.search(r"\b(?:brlens|topology)\b", command.body, re.I):
            unread.setdefault("unlink brlens or topology", command.line)
        if command.name not in ("lset", "prset") or not subsets:
            continue
        given = dict(_settings(command.body))
        targets = _targets(given.pop("applyto", "all"), len(subsets) if numbered else None, command.line)
        if command.block == "paup" or targets == []:
            unread.setdefault(command.name, command.line)
            continue
        for key, value in given.items():
            if not re.fullmatch(READ.get(key, r"(?!fixed).*"), value):
                unread.setdefault(f"{command.name} {key}={value}", command.line)
        for target in targets or range(len(subsets)):
            settings[target] |= given
    models = [_model(own) for own in settings]
    for subset, model, own in zip(subsets, models, settings, strict=True):
        if ("nst" in own or "rates" in own) and (not model or _own_model(subset) not in (None, model)):
            unread.setdefault(f"lset for {subset.name}", subset.line)
    if unread:
        notes.add(
            min(unread.values()),
            f"these settings of the model are not used: {some(unread)}. Write the models that you want in a "
            "charpartition. Partitions get rates or lengths of their own by scaled or unlinked branch lengths.",
        )
    return [
        one._replace(model=_own_model(one) or model or one.model) for one, model in zip(subsets, models, strict=True)
    ]


def _own_model(subset: SiteSet) -> str | None:
    return None if subset.model in ("DNA", "AA") else subset.model


def _settings(body: str) -> Iterator[tuple[str, str]]:
    """MrBayes takes the first letters of a word for the whole."""
    for key, value in SETTING.findall(body.lower()):
        key = next((full for full in KEYS if full.startswith(key)), key)
        value = ",".join(re.findall(r"[\w.-]+", value)) if key == "applyto" else "".join(value.split())
        yield key, next((full for full in RATES if full.startswith(value)), value) if key == "rates" else value


def _targets(applyto: str, count: int | None, line: int) -> list[int] | None:
    """Return the subsets' indices: None for all, and none if the numbers are not those of the scheme in use."""
    if applyto == "all":
        return None
    if count is None:
        return []
    targets: list[int] = []
    for item in applyto.split(","):
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", item)
        if not span or not 1 <= parse_count(span[1]) <= (last := parse_count(span[2] or span[1])) <= count:
            raise FormatError(line, f"APPLYTO names {excerpt(item)}, but the partitions are 1 to {count}. Correct it.")
        targets += range(parse_count(span[1]) - 1, last)
    return targets


def _model(settings: dict[str, str]) -> str | None:
    """Return None unless the settings tell DNA from protein."""
    rates = RATES.get(settings.get("rates", "equal"), "+G")
    if rates.endswith("G") and settings.get("ngammacat", "4") != "4":
        rates += settings["ngammacat"]
    is_protein = re.fullmatch(READ["aamodelpr"], settings.get("aamodelpr", ""))
    if is_protein and "nst" not in settings:
        matrix = settings["aamodelpr"][len("fixed(") : -1]
        return PROTEIN_MATRICES.get(matrix, matrix.upper()) + (rates or "+FU")
    if not is_protein and settings.get("nst") in MATRICES:
        return MATRICES[settings["nst"]][settings.get("statefreqpr") != "fixed(equal)"] + rates
    return None
