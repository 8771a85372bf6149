"""Serves a project's published iterations, read-only."""

import ipaddress
import json
import re
import shutil
import socket
import sys
import uuid
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

from pumper import __version__
from pumper.report.rendering import render, styles

FEED_ENTRIES = 50
TYPES = {".html": "text/html; charset=utf-8", ".json": "application/json", ".svg": "image/svg+xml"}
TEXT = "text/plain; charset=utf-8"
FILE_ROUTE = re.compile(r"/(?:latest|iterations/(?P<number>[0-9]{1,9}))(?:/(?P<name>.*))?")
HOST = re.compile(r"(?P<name>[\w.-]+|\[[0-9a-fA-F:.]+\])(:[0-9]{1,5})?", re.ASCII)


class Catalogue(Protocol):
    """What is published. It is asked anew on each request, so that a new iteration shows at once."""

    def index(self) -> dict[str, Any]:
        """Return the `title`, the number of the `latest` iteration, and the `iterations`, newest first."""

    def find(self, number: int | None, name: str) -> tuple[Path, str] | None:
        """Return a published file of an iteration, or of the latest one, and its checksum."""


class Server(ThreadingHTTPServer):
    """`url` is the address under which others reach it, if that is not the one that it listens on."""

    def __init__(self, catalogue: Catalogue, host: str, port: int, url: str | None = None) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.catalogue, self.url = catalogue, url and url.rstrip("/") + "/"
        super().__init__((host, port), Handler)
        self.is_private = _is_loopback(str(self.server_address[0]))
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{self.server_port}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    server: Server
    server_version = f"PUmPER/{__version__}"
    sys_version = ""
    timeout = 60

    def do_GET(self) -> None:
        path = unquote(self.path.partition("?")[0])
        if (base := self._base()) is None:
            self.send_error(HTTPStatus.FORBIDDEN, explain="This host name is not the server's. Name it with --url")
        elif path == "/":
            index = self.server.catalogue.index()
            self._send_text(render("index.html.j2", styles=styles("base.css"), **index), TYPES[".html"])
        elif path == "/index.json":
            self._send_text(json.dumps(self.server.catalogue.index(), indent=1) + "\n", TYPES[".json"])
        elif path == "/feed.atom":
            self._send_text(_feed(self.server.catalogue.index(), base), "application/atom+xml; charset=utf-8")
        elif route := FILE_ROUTE.fullmatch(path):
            self._send_file(route)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    do_HEAD = do_GET

    def log_message(self, format: str, *arguments: Any) -> None:
        """Requests are not logged."""

    def _base(self) -> str | None:
        """The address that the client used. A private server refuses others' names, as a rebound DNS entry has."""
        host = HOST.fullmatch(self.headers.get("Host") or urlsplit(self.server.address).netloc)
        if host is None:
            return None
        name = host["name"].strip("[]").lower()
        ours = {urlsplit(address).hostname for address in (self.server.address, self.server.url or "")}
        if self.server.is_private and name not in ours and not _is_loopback(name):
            return None
        return self.server.url or f"http://{host[0]}/"

    def _send_file(self, route: re.Match[str]) -> None:
        number = None if route["number"] is None else int(route["number"])
        found = self.server.catalogue.find(number, route["name"] or "report.html")
        if found is None:
            self.send_error(HTTPStatus.NOT_FOUND)
        elif route["name"] is None:
            # The report's links are relative to its folder.
            self._begin(HTTPStatus.FOUND, {"Location": route[0].rpartition("/")[2] + "/", "Content-Length": "0"})
        elif self.headers.get("If-None-Match") == (tag := f'"{found[1]}"'):
            self._begin(HTTPStatus.NOT_MODIFIED, {"ETag": tag})
        else:
            headers = {"Content-Type": TYPES.get(found[0].suffix, TEXT), "ETag": tag}
            with found[0].open("rb") as file:
                if self._begin(HTTPStatus.OK, headers | {"Content-Length": str(found[0].stat().st_size)}):
                    shutil.copyfileobj(file, self.wfile)

    def _send_text(self, text: str, kind: str) -> None:
        body = text.encode()
        if self._begin(HTTPStatus.OK, {"Content-Type": kind, "Content-Length": str(len(body))}):
            self.wfile.write(body)

    def _begin(self, status: HTTPStatus, headers: Mapping[str, str]) -> bool:
        """Send the head of a reply, and return whether its body is wanted."""
        self.send_response(status)
        for name, value in {**headers, "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}.items():
            self.send_header(name, value)
        self.end_headers()
        return self.command != "HEAD"


def _feed(index: dict[str, Any], base: str) -> str:
    """The ids do not depend on the address, so a feed that moves announces nothing twice."""

    def identity(entries: list[dict[str, Any]]) -> str:
        marks = [[entry["iteration"], entry["created"], entry["log_likelihood"]] for entry in entries]
        return uuid.uuid5(uuid.NAMESPACE_URL, json.dumps(marks)).urn

    entries = index["iterations"]
    newest = [entry | {"id": identity([entry])} for entry in entries[:FEED_ENTRIES]]
    return render("feed.xml.j2", title=index["title"], base=base, id=identity(entries[-1:] * 2), entries=newest)


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"
