"""What stands for the connection when this machine is the login node."""

import os
import shlex
import subprocess

from pumper.cluster.errors import DroppedError


class LocalLink:
    def exchange(self, command: str, data: bytes, timeout: float) -> bytes:
        """Run a command with the script in `data` as its input, and return its output."""
        # The login files may set the PATH anew, and so lose a scheduler that the user has loaded by hand.
        path = os.fsencode(f"PATH={shlex.quote(os.environ.get('PATH', os.defpath))}:$PATH\n")
        try:
            # In a session of its own, a submission runs to its end even if the tick is interrupted.
            ended = subprocess.run(
                shlex.split(command), input=path + data, capture_output=True, timeout=timeout, start_new_session=True
            )
        except subprocess.TimeoutExpired:
            raise DroppedError(f"A command on this machine did not end in {timeout:.0f} seconds.") from None
        return ended.stderr + ended.stdout if ended.returncode else ended.stdout

    def close(self) -> None:
        """Each command has its own process."""
