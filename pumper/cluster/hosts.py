"""Works out how to reach a host, from our settings and the user's ssh config."""

import getpass
import glob
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import paramiko

from pumper.config.cluster import ClusterSettings
from pumper.data.text import read_text
from pumper.errors import InputError

DEEPEST = 8
USUAL_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
SITE_KNOWN_HOSTS = "/etc/ssh/ssh_known_hosts"


@dataclass(frozen=True)
class Hop:
    """One host on the way. `key_name` is what the known_hosts files call it."""

    host: str
    port: int
    user: str
    key_name: str
    key_files: list[Path]
    only_these_keys: bool
    known_hosts: list[Path]
    proxy_command: str | None

    def __str__(self) -> str:
        return f"{self.user}@{self.host}" + ("" if self.port == 22 else f" (port {self.port})")


def route(settings: ClusterSettings) -> list[Hop]:
    """Return the jump hosts in order, and then the login node."""
    path = settings.ssh_config or Path("~/.ssh/config").expanduser()
    try:
        config = paramiko.SSHConfig.from_text(_read_with_includes(path) if path.is_file() else "")
        return _route(settings, config, settings.machine, settings.user, settings.port, settings.proxy_jump, 0)
    except (paramiko.SSHException, ValueError) as error:
        raise InputError(
            f"Cannot work out how to reach {settings.machine} from {path}: {error}. Correct it, or set `ssh: system`."
        ) from None


def _route(
    settings: ClusterSettings,
    config: paramiko.SSHConfig,
    alias: str,
    user: str | None,
    port: int | None,
    jumps: str | None,
    depth: int,
) -> list[Hop]:
    if depth > DEEPEST:
        raise ValueError("its ProxyJump lines form a loop")
    entry = config.lookup(alias)
    host, port = entry["hostname"], port or int(entry.get("port", 22))
    named = [*filter(None, [settings.key_file]), *entry.get("identityfile", [])]
    trusted = [settings.known_hosts] if settings.known_hosts else []
    trusted_by_ssh = [*shlex.split(entry.get("userknownhostsfile", "~/.ssh/known_hosts")), SITE_KNOWN_HOSTS]
    hop = Hop(
        host=host,
        port=port,
        user=user or entry.get("user") or getpass.getuser(),
        key_name=entry.get("hostkeyalias") or (host if port == 22 else f"[{host}]:{port}"),
        key_files=[Path(name).expanduser() for name in named]
        or [path for name in USUAL_KEYS if (path := Path(name).expanduser()).exists()],
        only_these_keys=entry.get("identitiesonly", "").lower() == "yes",
        known_hosts=trusted or [Path(name).expanduser() for name in trusted_by_ssh],
        proxy_command=entry.get("proxycommand"),
    )
    jumps = jumps or entry.get("proxyjump", "none")
    if jumps.lower() == "none":
        return [hop]
    earlier, _, last = jumps.rpartition(",")
    address = "//" + last.strip().removeprefix("ssh://")
    jump = urlsplit(address)
    # urlsplit lowers the host's name, but an alias matches only as it is written.
    name = re.sub(r":\d+$", "", jump.netloc.rpartition("@")[2]).strip("[]")
    return [*_route(settings, config, name, jump.username, jump.port, earlier, depth + 1), hop]


def _read_with_includes(path: Path, depth: int = 0) -> str:
    """paramiko passes over Include lines, so each is replaced by the files that it names."""
    if depth > DEEPEST:
        raise ValueError("its Include lines form a loop")
    lines, block = [], "Host *"
    for line in read_text(path, what="ssh config").splitlines() if path.stat().st_size else []:
        if match := re.match(r"(?i)\s*include[\s=]+(.*)", line):
            patterns = (Path("~/.ssh").expanduser() / Path(word).expanduser() for word in shlex.split(match[1], True))
            names = (name for pattern in patterns for name in sorted(glob.glob(str(pattern))))  # noqa: PTH207
            for name in names:
                lines += [_read_with_includes(Path(name), depth + 1), block]
        else:
            block = line if re.match(r"(?i)\s*(host|match)[\s=]", line) else block
            lines.append(line)
    return "\n".join(lines)
