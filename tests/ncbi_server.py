"""A stand-in for NCBI's E-utilities on loopback, which serves flat files and can be told to misbehave.

It reads records and queries in its own way, sharing no code with the product. Its replies follow recorded ones.
"""

import gzip
import itertools
import random
import re
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

FAULTS = ("429", "400", "500", "503", "error inside 200", "cut off", "cut off silently", "stall", "ids left out")
XML = '<?xml version="1.0" encoding="UTF-8" ?>\n<!DOCTYPE {0} PUBLIC "-//NLM//DTD//EN" "{0}.dtd">\n<{0}>{1}</{0}>\n'
ROOTS = {"esearch": "eSearchResult", "esummary": "eSummaryResult", "efetch": "eFetchResult"}


class Request(NamedTuple):
    time: float
    path: str
    utility: str
    parameters: dict
    fault: str | None

    @property
    def fetched(self):
        """The accessions whose sequences were asked for."""
        asked = self.utility == "efetch" and self.parameters["db"] == "nuccore"
        return self.parameters["id"].split(",") if asked else []


class Served:
    """One record and its search fields."""

    def __init__(self, text):
        self.text = text
        self.accession = re.search(r"^VERSION +(\S+)", text, re.M)[1]
        self.length = int(re.search(r"(\d+) (bp|rc)", text)[1])
        self.date = datetime.strptime(re.search(r"\d\d-[A-Z]{3}-\d{4}", text)[0], "%d-%b-%Y")
        self.taxid = int(re.search(r'"taxon:(\d+)"', text)[1])
        self.lineage = re.findall(r"\w+", re.search(r"^  ORGANISM .*\n((?: {12}.*\n)*)", text, re.M)[1])
        self.fields = {
            "title": _words(re.search(r"^DEFINITION(.*\n(?: .*\n)*)", text, re.M)[1]),
            "all fields": _words(re.sub(r'/translation="[^"]*"', "", text.partition("\nORIGIN")[0])),
            "gene name": _words(" ".join(re.findall(r'/gene="([^"]*)"', text))),
            "filter": _words(" ".join(re.findall(r'/organelle="([^"]*)"', text))),
            "accession": _words(self.accession),
        }


def _words(text):
    return " " + " ".join(re.findall(r"[a-z0-9]+", text.lower())) + " "


def _dump_rows(path):
    return [line.removesuffix("\t|").split("\t|\t") for line in path.read_text().splitlines()] if path.exists() else []


class StandIn:
    """Use as a context manager, and give `url` as `ncbi.base_url`. Every attribute may be changed between ticks.

    `faults` is an iterator of the names in FAULTS or None, one for each request. `undelivered` accessions are listed
    but never sent. More than `rate` requests in a second get HTTP 429.
    """

    def __init__(self, rate=None):
        self.records, self.listed = {}, set()
        self.nodes, self.merged, self.synonyms = {}, {}, {}
        self.undelivered = set()
        self.faults = iter(())
        self.requests = []
        self.rate = rate
        self.stall_seconds = 5
        self.closing = threading.Event()

    def __enter__(self):
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.stand_in = self
        self.url = f"http://127.0.0.1:{self.server.server_port}/entrez/eutils"
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()

    def serve(self, source):
        """List the records of a file or a text. Those listed before are suppressed: not found, but still fetchable."""
        if isinstance(source, Path):
            source = (gzip.decompress if source.suffix == ".gz" else bytes)(source.read_bytes()).decode()
        served = [Served(text) for text in re.findall(r"^LOCUS .*?^//\n", source, re.M | re.S)]
        self.records |= {record.accession: record for record in served}
        self.listed = {record.accession for record in served}

    def serve_taxonomy(self, folder):
        names = _dump_rows(folder / "names.dmp")
        scientific = {row[0]: row[1] for row in names if row[3] == "scientific name"}
        self.synonyms = {row[1].lower(): int(row[0]) for row in names if row[3] != "scientific name"}
        self.nodes = {int(r[0]): (int(r[1]), r[2], scientific[r[0]]) for r in _dump_rows(folder / "nodes.dmp")}
        self.merged = {int(old): int(new) for old, new in _dump_rows(folder / "merged.dmp")}

    def fail(self, share, seed=1):
        """Have this share of the requests fail, in every way in turn."""
        chance, kinds = random.Random(seed), itertools.cycle(FAULTS)
        self.faults = (next(kinds) if chance.random() < share else None for _ in itertools.count())

    def fetched(self):
        return [accession for request in self.requests for accession in request.fetched]

    def peak_rate(self):
        """The most requests that arrived within any one second."""
        times = [request.time for request in self.requests]
        return max(sum(start <= other <= start + 1 for other in times) for start in times)

    def answer(self, utility, parameters, leave_out):
        """Return the status and the text of a reply."""
        ids = parameters.get("id", "").split(",")
        ids = ids[1::2] if leave_out else ids
        if utility == "esearch":
            return 200, self._search(parameters, leave_out)
        if utility == "esummary":
            return 200, XML.format(ROOTS[utility], "".join(self._summary(id_) for id_ in ids))
        if parameters["db"] == "taxonomy":
            return 200, XML.format("TaxaSet", "".join(self._taxon(int(id_)) for id_ in ids))
        if unknown := [id_ for id_ in ids if id_ not in self.records]:
            return 400, "Error: " + " ".join(f"Failed to understand id: {unknown[0]}") + " \n\n"
        return 200, "".join(self.records[id_].text + "\n" for id_ in ids if id_ not in self.undelivered)

    def _ancestry(self, taxid):
        taxid, ancestry = self.merged.get(taxid, taxid), []
        while taxid in self.nodes and taxid != 1:
            ancestry.insert(0, taxid)
            taxid = self.nodes[taxid][0]
        return ancestry

    def _search(self, parameters, leave_out):
        if parameters["db"] == "taxonomy":
            name = re.fullmatch(r'"(.*)"\[All Names\]', parameters["term"])[1].lower()
            found = [taxid for taxid, node in self.nodes.items() if node[2].lower() == name]
            found += [self.synonyms[name]] if name in self.synonyms else []
        else:
            assert parameters["idtype"] == "acc"
            tokens = re.findall(r'(?:"[^"]*"|[^\s()"]+)\[[^\]]+\]|\S+?(?<=[()])|AND|OR|\S+', parameters["term"])
            found = sorted(self._evaluate(iter(tokens)), reverse=True)
        start, most = int(parameters.get("retstart", 0)), min(int(parameters.get("retmax", 20)), 10_000)
        page = found[start : start + most][leave_out:]
        body = f"<Count>{len(found)}</Count><RetMax>{len(page)}</RetMax><RetStart>{start}</RetStart><IdList>\n"
        body += "".join(f"<Id>{id_}</Id>\n" for id_ in page) + "</IdList><TranslationSet/>"
        body += "" if found else "<WarningList><OutputMessage>No items found.</OutputMessage></WarningList>"
        return XML.format(ROOTS["esearch"], body)

    def _evaluate(self, tokens):
        """Entrez applies operators from left to right."""
        result, operator = set(), "OR"
        for token in tokens:
            if token == ")":
                break
            if token in ("AND", "OR"):
                operator = token
            else:
                found = self._evaluate(tokens) if token == "(" else self._matching(*token[:-1].rsplit("[", 1))
                result = result & found if operator == "AND" else result | found
        return result

    def _matching(self, value, field):
        records = [self.records[accession] for accession in self.listed]
        if field == "SLEN":
            low, high = map(int, value.split(":"))
            return {record.accession for record in records if low <= record.length <= high}
        if field == "Organism:exp":
            return {record.accession for record in records if self._belongs(record, int(value.removeprefix("txid")))}
        phrase = _words(value)
        return {record.accession for record in records if phrase in record.fields[field.lower()]}

    def _belongs(self, record, taxid):
        ancestry = self._ancestry(record.taxid)
        return taxid in ancestry if ancestry else self.nodes[taxid][2] in record.lineage

    def _summary(self, accession):
        record = self.records[accession]
        items = {"Caption": accession.partition(".")[0], "UpdateDate": f"{record.date:%Y/%m/%d}", "TaxId": record.taxid}
        items |= {"Length": record.length, "Status": "live", "AccessionVersion": accession}
        lines = "".join(f'\t<Item Name="{name}" Type="String">{value}</Item>\n' for name, value in items.items())
        return f"<DocSum>\n\t<Id>1</Id>\n{lines}</DocSum>\n"

    def _taxon(self, taxid):
        def fields(taxid):
            _, rank, name = self.nodes[taxid]
            return f"<TaxId>{taxid}</TaxId><ScientificName>{escape(name)}</ScientificName><Rank>{rank}</Rank>"

        if not (ancestry := self._ancestry(taxid)):
            return ""
        lineage = "".join(f"<Taxon>{fields(above)}</Taxon>" for above in ancestry[:-1])
        former = "".join(f"<TaxId>{old}</TaxId>" for old, new in self.merged.items() if new == ancestry[-1])
        former = f"<AkaTaxIds>{former}</AkaTaxIds>" if former else ""
        return f"<Taxon>{fields(ancestry[-1])}<LineageEx>{lineage}</LineageEx>{former}</Taxon>\n"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        stand_in, now = self.server.stand_in, time.monotonic()
        parameters = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        utility = re.fullmatch(r"/entrez/eutils/(esearch|esummary|efetch)\.fcgi", self.path)
        if utility is None:
            return self._send(404, "Not Found")
        too_fast = stand_in.rate and sum(now - request.time <= 1 for request in stand_in.requests) >= stand_in.rate
        fault = "429" if too_fast else next(stand_in.faults, None)
        stand_in.requests.append(Request(now, self.path, utility[1], parameters, fault))
        status, text = self._refusal(fault, utility[1], parameters) or stand_in.answer(
            utility[1], parameters, fault == "ids left out"
        )
        self._send(status, text, fault)

    def _refusal(self, fault, utility, parameters):
        if fault == "429":
            key = parameters.get("api_key", "127.0.0.1")
            return 429, f'{{"error":"API rate limit exceeded","api-key":"{key}","count":"4","limit":"3"}}'
        if fault in ("500", "503"):
            return int(fault), "<html><body>The server is busy.</body></html>"
        if fault == "error inside 200" and utility == "efetch" and parameters["db"] == "taxonomy":
            return 200, XML.format("TaxaSet", " Error occurred: reading from the back end timed out\n")
        if fault in ("400", "error inside 200"):
            return 400 if fault == "400" else 200, XML.format(ROOTS[utility], "<ERROR>Status: Timeout</ERROR>")
        return None

    def _send(self, status, text, fault=None):
        body = text.encode()
        try:
            self.send_response(status)
            if fault != "cut off silently":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) * 2 // 3] if fault in ("cut off", "cut off silently", "stall") else body)
            if fault == "stall":
                self.server.stand_in.closing.wait(self.server.stand_in.stall_seconds)
        except ConnectionError:
            pass

    def log_message(self, *_):
        pass
