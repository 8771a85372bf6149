"""An ssh connection by paramiko. It logs in with keys alone, and never prompts."""

import base64
import logging
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import paramiko
from paramiko.pkey import UnknownKeyType

from pumper.cluster.errors import DroppedError, UnavailableError
from pumper.cluster.host_keys import check_host_key, known_keys
from pumper.cluster.hosts import Hop, route
from pumper.config.cluster import ClusterSettings

CONNECT_SECONDS = 30
KEEPALIVE_SECONDS = 30
BROKEN = (OSError, EOFError, paramiko.SSHException)

# Without a handler, paramiko's thread prints a traceback for each failure that we report anyway.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


class ParamikoLink:
    def __init__(self, settings: ClusterSettings) -> None:
        self._route = route(settings)
        self._open = ExitStack()
        self._transport: paramiko.Transport | None = None

    def exchange(self, command: str, data: bytes, timeout: float) -> bytes:
        """Run a command with `data` as its input, and return its output and errors together."""
        transport = self._transport or self._connect()
        try:
            with transport.open_session(timeout=CONNECT_SECONDS) as channel:
                channel.settimeout(timeout)
                channel.set_combine_stderr(True)
                channel.exec_command(command)
                for start in range(0, len(data), 2**18):
                    channel.sendall(data[start : start + 2**18])
                channel.shutdown_write()
                return b"".join(iter(lambda: channel.recv(2**20), b""))
        except BROKEN as error:
            raise DroppedError(f"The connection to {self._route[-1]} was lost: {_cause(error)}.") from error

    def close(self) -> None:
        self._transport = None
        with suppress(*BROKEN):
            self._open.close()

    def _connect(self) -> paramiko.Transport:
        transports: list[paramiko.Transport] = []
        for hop in self._route:
            try:
                wire = _through(transports[-1], hop) if transports else self._dial(hop)
                transports.append(self._open.enter_context(paramiko.Transport(wire)))
                _log_in(transports[-1], hop)
            except BROKEN as error:
                raise DroppedError(
                    f"Cannot connect to {hop}: {_cause(error)}. Check `host`, `port` and the network."
                ) from error
        self._transport = transports[-1]
        return self._transport

    def _dial(self, hop: Hop) -> socket.socket:
        if not hop.proxy_command:
            wire = socket.create_connection((hop.host, hop.port), CONNECT_SECONDS)
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return wire
        # paramiko's own ProxyCommand spins for ever once the command has ended. No terminal, so no prompt.
        wire, far_end = socket.socketpair()
        with far_end:
            proxy = subprocess.Popen(
                ["sh", "-c", f"exec {hop.proxy_command}"],
                stdin=far_end.fileno(),
                stdout=far_end.fileno(),
                start_new_session=True,
            )
        self._open.callback(proxy.wait)
        self._open.callback(proxy.kill)
        return wire


def _through(jump: paramiko.Transport, hop: Hop) -> paramiko.Channel:
    return jump.open_channel("direct-tcpip", (hop.host, hop.port), ("127.0.0.1", 0), timeout=CONNECT_SECONDS)


def _log_in(transport: paramiko.Transport, hop: Hop) -> None:
    kinds = {entry.kind for entry in known_keys(hop) if not entry.revoked}
    options = transport.get_security_options()
    # A host has keys of several kinds, and must be asked for one that we know.
    options.key_types = sorted(options.key_types, key=lambda kind: kind.replace("rsa-sha2-512", "ssh-rsa") not in kinds)
    transport.start_client(timeout=CONNECT_SECONDS)
    check_host_key(hop, transport.get_remote_server_key())
    transport.set_keepalive(KEEPALIVE_SECONDS)
    faults: list[str] = []
    with closing(paramiko.Agent()) as agent:
        for name, key in _keys(hop, agent, faults):
            try:
                if transport.auth_publickey(hop.user, key):
                    raise _needs_system_ssh(hop, "a second factor")
                return
            except paramiko.BadAuthenticationType as error:
                raise _needs_system_ssh(hop, " or ".join(error.allowed_types)) from None
            except paramiko.SSHException:
                # After a refusal, a closed connection means too many tries, and more would only get us banned.
                if not transport.is_active() and not faults:
                    raise
                faults.append(f"{name} was refused")
    raise UnavailableError(
        f"Cannot log in as {hop}: {'; '.join(faults) or 'there is no key'}. Check `user`, and set `key_file` to a key "
        "that the cluster accepts. Under cron there is no agent, so the key must have no passphrase."
    )


def _keys(hop: Hop, agent: paramiko.Agent, faults: list[str]) -> Iterator[tuple[str, paramiko.PKey]]:
    for path in hop.key_files:
        try:
            yield str(path), paramiko.PKey.from_path(path)
        except OSError as error:
            faults.append(f"{path}: {error.strerror}")
        except (TypeError, ValueError, paramiko.SSHException, UnknownKeyType):
            faults.append(f"{path} has a passphrase, or is not a private key")
    public = "".join(path.read_text() for file in hop.key_files if (path := Path(f"{file}.pub")).is_file())
    for key in agent.get_keys():
        if not hop.only_these_keys or base64.b64encode(key.asbytes()).decode() in public:
            yield f"the agent's key {key.fingerprint}", key


def _needs_system_ssh(hop: Hop, wanted: str) -> UnavailableError:
    return UnavailableError(
        f"{hop.host} asks for {wanted}, which cannot be given unattended. Set `ssh: system`, and log in once by hand "
        "with ControlMaster and ControlPersist in ~/.ssh/config."
    )


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or "no answer").rstrip(".")
