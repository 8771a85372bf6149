"""A stand-in for NCBI's E-utilities on loopback, which serves flat files and can be told to misbehave.

It reads records and queries in its own way, sharing no code with the product. Its replies follow recorded ones.
"""

import functools
import gzip
import hashlib
import io
import itertools
import random
import re
import tarfile
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

from tests.ncbi_records import Served, words

FAULTS = ("429", "400", "500", "503", "error inside 200", "cut off", "cut off silently", "stall", "ids left out")
XML = '<?xml version="1.0" encoding="UTF-8" ?>\n<!DOCTYPE {0} PUBLIC "-//NLM//DTD//EN" "{0}.dtd">\n<{0}>{1}</{0}>\n'
ROOTS = {"esearch": "eSearchResult", "esummary": "eSummaryResult", "efetch": "eFetchResult"}
LISTS = {"ErrorList": ("PhraseNotFound", "FieldNotFound"), "WarningList": ("QuotedPhraseNotFound", "OutputMessage")}
OPERATORS = {"AND": set.intersection, "OR": set.union, "NOT": set.difference}
DUMP = "/pub/taxonomy/taxdump.tar.gz"


class Request(NamedTuple):
    time: float
    path: str
    utility: str
    parameters: dict
    fault: str | None

    @property
    def fetched(self):
        """The accessions whose sequences were asked for."""
        asked = self.utility == "efetch" and self.parameters["db"] == "nuccore" and self.parameters["rettype"] != "ft"
        return self.parameters["id"].split(",") if asked else []


def _dump_rows(path):
    return [line.removesuffix("\t|").split("\t|\t") for line in path.read_text().splitlines()] if path.exists() else []


class StandIn:
    """Use as a context manager, and give `url` as `ncbi.base_url`. Every attribute may be changed between ticks.

    `faults` is an iterator of the names in FAULTS, "blocked" or None, one for each request. Listed accessions can be
    `undelivered` (left out in silence), `unretrievable` or `crashing` (their batch fails, with a message or with HTTP
    500), or `unsummarised`. `ignored` holds the parameters, rettypes, fields and phrases that the server does not know.
    More than `rate` requests in a second get HTTP 429. `files` are served by their path.
    """

    def __init__(self, rate=None):
        self.records, self.listed = {}, set()
        self.nodes, self.merged, self.synonyms = {}, {}, {}
        self.authorities, self.files = {}, {}
        self.undelivered, self.unretrievable, self.crashing, self.unsummarised = set(), set(), set(), set()
        self.ignored = set()
        self.bytes_sent = 0
        self._paged = (None,)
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
        self.authorities = {int(row[0]): row[1] for row in names if row[3] == "authority"}

    def serve_dump(self, folder):
        """Offer a folder's files as NCBI's file server offers the whole taxonomy."""
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz", compresslevel=1) as archive:
            for path in sorted(folder.glob("*.dmp")):
                archive.add(path, path.name)
        checksum = hashlib.md5(packed.getvalue()).hexdigest()
        self.files |= {DUMP: packed.getvalue(), f"{DUMP}.md5": f"{checksum}  taxdump.tar.gz\n".encode()}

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
        if parameters["rettype"] in self.ignored:
            return 400, "Error: unknown rettype"
        if bad := [id_ for id_ in ids if id_ in self.unretrievable]:
            return 200, f"Error: Failed to retrieve sequence: {bad[0]}\n\n"
        if not self.crashing.isdisjoint(ids):
            return 500, "<html><body>Internal Server Error</body></html>"
        records = [self.records[id_] for id_ in ids if id_ not in self.undelivered]
        return 200, "".join(self._text(record, parameters) + "\n" for record in records)

    def _text(self, record, parameters):
        if parameters["rettype"] == "ft" and "rettype" not in self.ignored:
            return record.feature_table()
        if "seq_start" in parameters and "seq_start" not in self.ignored:
            first, last = int(parameters["seq_start"]), int(parameters["seq_stop"])
            text = record.slice(first, last, parameters.get("strand") == "2")
            if parameters["rettype"] != "fasta" or "rettype" in self.ignored:
                return text
            rows = re.findall(".{1,70}", "".join(re.findall("[a-z]+", text.partition("\nORIGIN")[2])).upper())
            return "\n".join([f">{record.accession}:{first}-{last} {record.title}", *rows, ""])
        return record.text

    def _ancestry(self, taxid):
        taxid, ancestry = self.merged.get(taxid, taxid), []
        while taxid in self.nodes and taxid != 1:
            ancestry.insert(0, taxid)
            taxid = self.nodes[taxid][0]
        return ancestry

    def _search(self, parameters, leave_out):
        start, most = int(parameters.get("retstart", 0)), min(int(parameters.get("retmax", 20)), 10_000)
        if not (start and self._paged[0] == parameters["term"]):
            self._paged = parameters["term"], *self._find(parameters)
        _, found, unknown = self._paged
        page = found[start : start + most][leave_out:]
        body = f"<Count>{len(found)}</Count><RetMax>{len(page)}</RetMax><RetStart>{start}</RetStart><IdList>\n"
        body += "".join(f"<Id>{id_}</Id>\n" for id_ in page) + "</IdList><TranslationSet/>"
        notes = [*unknown, *([] if found else [("OutputMessage", "No items found.")])]
        for section, tags in LISTS.items():
            lines = "".join(f"<{tag}>{escape(text)}</{tag}>" for tag, text in notes if tag in tags)
            body += f"<{section}>{lines}</{section}>" if lines else ""
        return XML.format(ROOTS["esearch"], body)

    def _find(self, parameters):
        """Return the ids, and the tag and text of each complaint about a term that was dropped."""
        unknown = []
        if parameters["db"] == "taxonomy":
            assert "idtype" not in parameters
            names = {name.lower() for name in re.findall(r'"([^"]*)"\[All Names\]', parameters["term"])}
            found = [taxid for taxid, node in self.nodes.items() if node[2].lower() in names]
            return found + [self.synonyms[name] for name in names if name in self.synonyms], unknown
        assert parameters["idtype"] == "acc"
        tokens = re.findall(r'(?:"[^"]*"|[^\s()"]+)\[[^\]]+\]|[()]|\S+', parameters["term"])
        found = self._evaluate(iter(tokens), unknown) or set()
        if parameters.get("datetype") == "mdat":
            first, last = (datetime.strptime(parameters[key], "%Y/%m/%d") for key in ("mindate", "maxdate"))
            found = {accession for accession in found if first <= self.records[accession].date <= last}
        return sorted(found & self.listed, reverse=True), unknown

    def _evaluate(self, tokens, unknown):
        """Entrez applies operators from left to right, and goes on without a term that it does not know."""
        result, operator = None, "OR"
        for token in tokens:
            if token == ")":
                break
            if token in OPERATORS:
                operator = token
                continue
            found = self._evaluate(tokens, unknown) if token == "(" else self._term(token, unknown)
            if found is not None:
                result = found if result is None else OPERATORS[operator](result, found)
        return result

    def _term(self, term, unknown):
        value, field = term[:-1].rsplit("[", 1)
        if field in self.ignored:
            unknown.append(("FieldNotFound", field))
            return None
        found = set() if value.strip('"') in self.ignored else self._matching(value, field)
        if found or field in ("SLEN", "filter"):
            return found
        unknown.append(("QuotedPhraseNotFound" if value.startswith('"') else "PhraseNotFound", term))
        return None

    def _matching(self, value, field):
        records = self.records.values()
        if field == "SLEN":
            low, high = map(int, value.split(":"))
            return {record.accession for record in records if low <= record.length <= high}
        if field == "Accession":
            return {accession for accession in self.records if value in (accession, accession.partition(".")[0])}
        if field == "Organism:exp":
            taxid, ancestry = int(value.removeprefix("txid")), functools.cache(self._ancestry)
            name = self.nodes[taxid][2] if taxid in self.nodes else None
            return {
                r.accession
                for r in records
                if taxid in ancestry(r.taxid) or (not ancestry(r.taxid) and name in r.lineage)
            }
        phrase, field = words(value), field.lower()
        return {record.accession for record in records if phrase in record.fields[field]}

    def _summary(self, accession):
        if accession in self.unsummarised:
            return f"<ERROR>UID={abs(hash(accession)) % 10**9}: cannot get document summary</ERROR>\n"
        record = self.records[accession]
        day = f"{record.date:%Y/%m/%d}"
        items = {
            "Caption": accession.partition(".")[0],
            "Title": escape(record.title),
            "Extra": f"gi|1|gb|{accession}|",
        }
        items |= {"Gi": 1, "CreateDate": day, "UpdateDate": day, "Flags": 0, "TaxId": record.taxid}
        items |= {"Length": record.length, "Status": "live", "ReplacedBy": "", "Comment": ""}
        items |= {"AccessionVersion": accession}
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
        cited = escape(self.authorities.get(ancestry[-1], ""))
        cited = (
            cited
            and f"<OtherNames><Name><ClassCDE>authority</ClassCDE><DispName>{cited}</DispName></Name></OtherNames>"
        )
        return f"<Taxon>{fields(ancestry[-1])}{cited}<LineageEx>{lineage}</LineageEx>{former}</Taxon>\n"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        stand_in = self.server.stand_in
        stand_in.requests.append(Request(time.monotonic(), self.path, "file", {}, None))
        self._send(*((200, stand_in.files[self.path]) if self.path in stand_in.files else (404, "Not Found")))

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
        if fault == "blocked":
            return 302, "<html><body>The document has moved.</body></html>"
        if fault in ("500", "503"):
            return int(fault), "<html><body>The server is busy.</body></html>"
        if fault == "error inside 200" and utility == "efetch" and parameters["db"] == "taxonomy":
            return 200, XML.format("TaxaSet", " Error occurred: reading from the back end timed out\n")
        if fault in ("400", "error inside 200"):
            return 400 if fault == "400" else 200, XML.format(ROOTS[utility], "<ERROR>Status: Timeout</ERROR>")
        return None

    def _send(self, status, text, fault=None):
        body = text.encode() if isinstance(text, str) else text
        self.server.stand_in.bytes_sent += len(body)
        try:
            self.send_response(status)
            if fault == "blocked":
                self.send_header("Location", f"{self.server.stand_in.url}/misuse/error/abuse.shtml")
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
