"""A record as the stand-in server holds it: its search fields, its feature table and its slices."""

import re
from datetime import datetime

FEATURE = re.compile(r"^ {5}(\S+) +(.*\n(?: {21}.*\n)*)", re.M)


def words(text):
    return " " + " ".join(re.findall(r"[a-z0-9]+", text.lower())) + " "


class Served:
    def __init__(self, text):
        self.text = text
        self.accession = re.search(r"^VERSION +(\S+)", text, re.M)[1]
        self.length = int(re.search(r"(\d+) (bp|rc)", text)[1])
        self.date = datetime.strptime(re.search(r"\d\d-[A-Z]{3}-\d{4}", text)[0], "%d-%b-%Y")
        self.taxid = int(re.search(r'"taxon:(\d+)"', text)[1])
        self.lineage = re.findall(r"\w+", re.search(r"^  ORGANISM .*\n((?: {12}.*\n)*)", text, re.M)[1])
        self.title = " ".join(re.search(r"^DEFINITION(.*\n(?: .*\n)*)", text, re.M)[1].split())
        self.fields = {
            "title": words(self.title),
            "all fields": words(re.sub(r'/translation="[^"]*"', "", text.partition("\nORIGIN")[0])),
            "gene name": words(" ".join(re.findall(r'/gene="([^"]*)"', text))),
            "filter": words(" ".join(re.findall(r'/organelle="([^"]*)"', text))),
        }

    def _parts(self):
        """Return the text above the features, each feature's key, ranges and qualifier lines, and the bases."""
        annotation, _, bases = self.text.partition("\nORIGIN")
        head, features = re.split(r"(?<=Location/Qualifiers\n)", annotation + "\n", maxsplit=1)
        listed = []
        for key, rest in FEATURE.findall(features):
            location, *qualifiers = re.split(r"(?m)^(?= {21}/\w+(?:=|$))", rest)
            listed.append((key, _ranges("".join(location.split())), qualifiers))
        return head, listed, "".join(re.findall("[a-zA-Z]+", bases))

    def feature_table(self):
        """NCBI's five columns, which have neither the source feature nor translations."""
        lines = [f">Feature gb|{self.accession}|"]
        for key, ranges, qualifiers in self._parts()[1][1:]:
            for index, (low, high, minus) in enumerate(ranges):
                lines.append("\t".join(map(str, [*((high, low) if minus else (low, high)), key][: 2 if index else 3])))
            for qualifier in qualifiers if ranges else []:
                name, _, value = " ".join(qualifier.split())[1:].partition("=")
                if name != "translation":
                    lines.append(f"\t\t\t{name}\t{value.strip(chr(34))}".rstrip())
        return "\n".join(lines) + "\n"

    def slice(self, first, last, minus):
        """A record of its own, counted from the slice's first base, with the features cut to fit."""
        head, features, bases = self._parts()
        last = min(last, len(bases))
        bases = bases[first - 1 : last]
        head = re.sub(r" *\d+ bp", f" {len(bases):>12} bp", head, count=1).replace(" circular ", " linear   ", 1)
        region = f"complement({first}..{last})" if minus else f"{first}..{last}"
        head = re.sub(r"(?m)^ACCESSION +\S+", lambda line: f"{line[0]} REGION: {region}", head, count=1)
        for key, ranges, qualifiers in features:
            inside = []
            for low, high, reverse in ranges:
                if low <= last and first <= high:
                    low, high = max(low, first) - first + 1, min(high, last) - first + 1
                    low, high = (len(bases) + 1 - high, len(bases) + 1 - low) if minus else (low, high)
                    inside.append(f"complement({low}..{high})" if reverse != minus else f"{low}..{high}")
            if inside:
                location = inside[0] if len(inside) == 1 else f"join({','.join(inside)})"
                head += f"     {key:<15} {location}\n" + "".join(qualifiers)
        bases = bases[::-1].translate(str.maketrans("acgt", "tgca")) if minus else bases
        rows = (
            f"{start + 1:>9} {' '.join(re.findall('.{1,10}', bases[start : start + 60]))}\n"
            for start in range(0, len(bases), 60)
        )
        return f"{head}ORIGIN      \n{''.join(rows)}//\n"


def _ranges(location):
    """Return the lowest base, the highest and whether the strand is minus, for each range in reading order."""
    if whole := re.fullmatch(r"complement\((.*)\)", location):
        return [(low, high, not minus) for low, high, minus in reversed(_ranges(whole[1]))]
    found = re.findall(r"(complement\()?(?<![\w.:])<?(\d+)(?:\.\.>?(\d+))?", location)
    return [(int(low), int(high or low), bool(minus)) for minus, low, high in found]
