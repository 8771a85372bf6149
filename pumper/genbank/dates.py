"""Reads the date of a LOCUS line, as GenBank writes it and as other programs and locales do."""

import datetime
import re
import unicodedata

# How each month's name begins in English, German, French, Spanish, Portuguese, Italian and Dutch.
_BEGINNINGS = "JAN ENE GEN|FEB FEV|MAR MRZ MRT MAER|APR AVR ABR|MAY MAI MAG MEI|JUN JUIN GIU|JUL JUIL LUG|AUG AOU AGO"
_BEGINNINGS += "|SEP SET|OCT OKT OUT OTT|NOV|DEC DEZ DIC"
_MONTHS = {start: month for month, starts in enumerate(_BEGINNINGS.split("|"), 1) for start in starts.split()}
_FORMS = [
    re.compile(form)
    for form in (
        r"\b(?P<day>\d{1,2})[-/. ]+(?P<month>[A-Z]{3,10})[-/. ]+(?P<year>\d{4}|\d\d$)\b",
        r"\b(?P<year>\d{4})[-/.](?P<month>\d{1,2}|[A-Z]{3,10})[-/.](?P<day>\d{1,2})(?!\d)",
        r"\b(?P<month>[A-Z]{3,10})[-. ]+(?P<day>\d{1,2})[-, ]+(?P<year>\d{4})\b",
        r"\b(?P<day>\d{1,2})\.(?P<month>\d{1,2})\.(?P<year>\d{4})\b",
    )
]
_EITHER_ORDER = re.compile(r"\b(\d{1,2})[-/](\d{1,2})[-/](\d{4})\b")
_FIRST_YEAR = 1980


def read_date(locus: str) -> str:
    """Return the date in ISO form, or nothing if there is none or it could be two, as 05/08/2024 could."""
    text = locus.upper()
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    for form in _FORMS:
        for found in form.finditer(text):
            if date := _iso(found["year"], found["month"], found["day"]):
                return date
    if numbers := _EITHER_ORDER.search(text):
        first, second, year = numbers.groups()
        readings = {_iso(year, first, second), _iso(year, second, first)} - {""}
        return readings.pop() if len(readings) == 1 else ""
    return ""


def _iso(year: str, month: str, day: str) -> str:
    full_year = int(year) if len(year) == 4 else _FIRST_YEAR + (int(year) - _FIRST_YEAR) % 100
    number = int(month) if month.isdecimal() else _MONTHS.get(month[:4]) or _MONTHS.get(month[:3], 0)
    try:
        return datetime.date(full_year, number, int(day)).isoformat()
    except ValueError:
        return ""
