"""Announces a new tree or a failure, once on each channel: by a command and by e-mail."""

import os
import shutil
import smtplib
import socket
import subprocess
import warnings
from collections.abc import Collection
from contextlib import suppress
from email.message import EmailMessage
from typing import NamedTuple

from pumper.config.load import load_notify
from pumper.config.model import NotifySettings
from pumper.errors import PumperError, PumperWarning
from pumper.store.journal import read_status, update_status
from pumper.store.layout import Project

CHANNELS = ("command", "email")
TIMEOUT_SECONDS = 60
# cron's PATH has no sbin.
SENDMAIL_FOLDERS = ("/usr/sbin", "/usr/lib")


class News(NamedTuple):
    """`variables` are what the command gets beside the event and the project."""

    event: str
    headline: str
    message: str
    variables: dict[str, str]


def announce_tree(project: Project, number: int, message: str) -> None:
    variables = {"PUMPER_ITERATION": str(number), "PUMPER_TREE": str(project.iteration(number) / "best.tree")}
    _announce_once(project, "announced", number, News("tree", f"iteration {number} is ready", message, variables))


def announce_failure(project: Project, message: str) -> None:
    _announce_once(project, "failing", message, News("failure", "a tick has failed", message, {}))


def announce_stall(project: Project, message: str) -> None:
    _announce_once(project, "stalled", message, News("failure", "a tick has not ended", message, {}))


def deliver(
    settings: NotifySettings, project: Project, news: News, channels: Collection[str] = CHANNELS
) -> dict[str, str]:
    """Return what went wrong, by channel."""
    if news.event not in settings.events:
        return {}
    problems = {}
    if settings.command and "command" in channels:
        # The facts travel as variables and on standard input, so none of them is ever read as shell code.
        facts = {"PUMPER_EVENT": news.event, "PUMPER_PROJECT": str(project.folder), **news.variables}
        try:
            _run(["/bin/sh", "-c", settings.command], f"{news.message}\n".encode(errors="replace"), project, facts)
        except (OSError, ValueError) as error:
            problems["command"] = f"notify.command failed: {error}. It will be tried again by the next tick."
    if settings.email and "email" in channels:
        subject = " ".join(f"PUmPER {project.folder.name}: {news.headline}".split())
        try:
            _send(settings, project, subject, f"{news.message}\n\nProject: {project.folder}\n")
        except (OSError, ValueError) as error:
            problems["email"] = f"No e-mail could be sent: {error}. Check notify.email and notify.smtp."
    return problems


def _announce_once(project: Project, key: str, subject: object, news: News) -> None:
    """The status holds under `key` what was last announced, and beside it the channels that have yet to hear of it."""
    status, owed = read_status(project), f"{key}_owed"
    if channels := status.get(owed, []) if status.get(key) == subject else CHANNELS:
        problems = deliver(load_notify(project.config), project, news, channels)
        for problem in problems.values():
            warnings.warn(problem, PumperWarning, stacklevel=2)
        # The news may be that the disk is full.
        with suppress(PumperError):
            update_status(project, **{key: subject, owed: list(problems)})


def _send(settings: NotifySettings, project: Project, subject: str, body: str) -> None:
    mail = EmailMessage()
    mail["From"] = settings.email[0]
    mail["To"] = ", ".join(settings.email)
    mail["Subject"] = subject
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(body)
    if settings.smtp:
        host, _, port = settings.smtp.partition(":")
        with smtplib.SMTP(host, int(port or smtplib.SMTP_PORT), socket.gethostname(), TIMEOUT_SECONDS) as relay:
            relay.send_message(mail)
        return
    sendmail = shutil.which("sendmail", path=os.pathsep.join([*os.get_exec_path(), *SENDMAIL_FOLDERS]))
    if sendmail is None:
        raise OSError("this machine has no sendmail")
    _run([sendmail, "-t", "-oi"], mail.as_bytes(), project, {})


def _run(command: list[str], text: bytes, project: Project, variables: dict[str, str]) -> None:
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        cwd=project.folder,
        env=os.environ | variables,
    ) as process:
        try:
            _, said = process.communicate(text, TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            # What a command has left in the background holds its pipe open.
            if process.poll() is None:
                process.kill()
                raise OSError(f"it did not end within {TIMEOUT_SECONDS} seconds") from None
            said = b""
    if process.returncode:
        complaint = said.decode(errors="replace").strip()[-300:]
        raise OSError(f"it exited with {process.returncode}" + (f" ({complaint})" if complaint else ""))
