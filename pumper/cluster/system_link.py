"""An ssh connection by the system's `ssh`, which alone can use a ControlMaster that was opened with a second factor."""

import os
import re
import shlex
import subprocess

from pumper.cluster.errors import DroppedError, UnavailableError
from pumper.config.cluster import ClusterSettings

SSH_FAILED = 255
UNATTENDED = ("BatchMode=yes", "StrictHostKeyChecking=yes", "ClearAllForwardings=yes", "RemoteCommand=none")
TIMEOUTS = ("ConnectTimeout=30", "ServerAliveInterval=30")


class SystemLink:
    def __init__(self, settings: ClusterSettings) -> None:
        self._host = settings.machine
        flags = {"-F": settings.ssh_config, "-p": settings.port, "-l": settings.user, "-J": settings.proxy_jump}
        self._ssh = ["ssh", *(word for flag, value in flags.items() if value for word in (flag, str(value)))]
        for option, path in {"IdentityFile": settings.key_file, "UserKnownHostsFile": settings.known_hosts}.items():
            # ssh splits an option's value at spaces, and expands % in it.
            literal = re.sub(r'["\\]', r"\\\g<0>", str(path)).replace("%", "%%")
            self._ssh += ["-o", f'{option}="{literal}"'] if path else []

    def exchange(self, command: str, data: bytes, timeout: float) -> bytes:
        """Run a command with `data` as its input, and return its output."""
        options = [word for option in (*UNATTENDED, *TIMEOUTS) for word in ("-o", option)]
        try:
            # Jump hosts do not inherit BatchMode, but without a terminal or an askpass program they cannot prompt.
            ended = subprocess.run(
                [*self._ssh, "-T", *options, "--", self._host, command],
                input=data,
                capture_output=True,
                timeout=timeout + len(data) / 1e5,
                start_new_session=True,
                env=os.environ | {"SSH_ASKPASS_REQUIRE": "never"},
            )
        except FileNotFoundError:
            raise UnavailableError("There is no `ssh` on the PATH. Install OpenSSH, or remove `ssh: system`.") from None
        except subprocess.TimeoutExpired:
            raise DroppedError(f"{self._host} did not answer in {timeout:.0f} seconds.") from None
        if ended.returncode == SSH_FAILED:
            raise self._explain(ended.stderr.decode(errors="replace").strip())
        return ended.stderr + ended.stdout if ended.returncode else ended.stdout

    def close(self) -> None:
        """Each command has its own process, and a ControlMaster is the user's to close."""

    def _explain(self, said: str) -> UnavailableError:
        by_hand = shlex.join([*self._ssh, self._host])
        if "Host key verification failed" in said:
            fault = "has changed, so somebody may be intercepting" if "CHANGED" in said else "is unknown, so we refuse"
            return UnavailableError(
                f"A host key on the way to {self._host} {fault} the connection. Run this, and go on only if the "
                f"cluster's administrators confirm the fingerprint that it shows:\n  {by_hand}"
            )
        last = said.splitlines()[-1].rstrip(".") if said else "the connection was lost"
        if re.search("Permission denied|authentication failures|[Bb]ad configuration|Bad owner", said):
            return UnavailableError(
                f"Cannot log in to {self._host}: {last}. Check `user` and `key_file`. If the site asks for a second "
                f"factor, open the ControlMaster again:\n  {by_hand}"
            )
        return DroppedError(f"Cannot connect to {self._host}: {last}. Check `host`, `port` and the network.")
