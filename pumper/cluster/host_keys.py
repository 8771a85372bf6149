"""Checks a host's key against the known_hosts files, which are never written to."""

import base64
import re
import shlex
from contextlib import suppress
from typing import NamedTuple

import paramiko

from pumper.cluster.errors import UnavailableError
from pumper.cluster.hosts import Hop


class KnownKey(NamedTuple):
    kind: str
    key: str
    revoked: bool
    file: str


def known_keys(hop: Hop) -> list[KnownKey]:
    """paramiko's own reader knows neither wildcards nor markers, and one line with a marker makes it fail."""
    keys = []
    for path in hop.known_hosts:
        for line in path.read_text(errors="replace").splitlines() if path.is_file() else []:
            words = line.split()
            revoked = words[:1] == ["@revoked"]
            words = words[revoked:]
            if len(words) >= 3 and words[0][0] not in "#@" and _names(words[0], hop.key_name.lower()):
                keys.append(KnownKey(words[1], words[2], revoked, str(path)))
    return keys


def check_host_key(hop: Hop, key: paramiko.PKey) -> None:
    known, offered = known_keys(hop), base64.b64encode(key.asbytes()).decode()
    matching = [entry for entry in known if entry.key == offered]
    shown = f"{key.get_name()} {key.fingerprint}"
    if any(entry.revoked for entry in matching):
        raise UnavailableError(f"The host key of {hop.host} ({shown}) is revoked. Ask the cluster's administrators.")
    if matching:
        return
    add = f"echo {shlex.quote(f'{hop.key_name} {key.get_name()} {offered}')} >> {shlex.quote(str(hop.known_hosts[0]))}"
    if earlier := next((entry for entry in known if not entry.revoked), None):
        remove = shlex.join(["ssh-keygen", "-R", hop.key_name, "-f", earlier.file])
        raise UnavailableError(
            f"The host key of {hop.host} has changed, so somebody may be intercepting the connection. It is now "
            f"{shown}. Only if the cluster's administrators confirm that, run:\n  {remove}\n  {add}"
        )
    raise UnavailableError(
        f"The host key of {hop.host} is unknown: it is not in {hop.known_hosts[0]}. The host offers {shown}. "
        f"If that is the fingerprint which the cluster's administrators publish, run:\n  {add}"
    )


def _names(patterns: str, name: str) -> bool:
    if patterns.startswith("|1|"):
        with suppress(ValueError, AssertionError):
            return paramiko.HostKeys.hash_host(name, patterns) == patterns
        return False
    matching = [
        pattern
        for pattern in patterns.lower().split(",")
        if re.fullmatch(re.escape(pattern.removeprefix("!")).replace(r"\*", ".*").replace(r"\?", "."), name)
    ]
    return bool(matching) and not any(pattern.startswith("!") for pattern in matching)
