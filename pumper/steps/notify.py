"""Announces a new tree or a failure, by a command or by e-mail. Each function returns what went wrong in doing so."""

import os
import shutil
import smtplib
import socket
import subprocess
from email.message import EmailMessage

from pumper.config.model import NotifySettings
from pumper.store.layout import Project

TIMEOUT_SECONDS = 60
# cron's PATH has no sbin.
SENDMAIL_FOLDERS = ("/usr/sbin", "/usr/lib")


def announce_tree(settings: NotifySettings, project: Project, number: int, message: str) -> list[str]:
    details = {"PUMPER_ITERATION": str(number), "PUMPER_TREE": str(project.iteration(number) / "best.tree")}
    return _announce(settings, project, "tree", f"iteration {number} is ready", message, details)


def announce_failure(settings: NotifySettings, project: Project, message: str) -> list[str]:
    return _announce(settings, project, "failure", "a tick has failed", message, {})


def _announce(
    settings: NotifySettings, project: Project, event: str, headline: str, message: str, details: dict[str, str]
) -> list[str]:
    if event not in settings.events:
        return []
    problems = []
    if settings.command:
        # The facts travel as variables and on standard input, so none of them is ever read as shell code.
        facts = {"PUMPER_EVENT": event, "PUMPER_PROJECT": str(project.folder), **details}
        try:
            _run(["/bin/sh", "-c", settings.command], f"{message}\n".encode(errors="replace"), project, facts)
        except OSError as error:
            problems.append(f"notify.command failed: {error}. It will be tried again by the next tick.")
    if settings.email:
        subject = " ".join(f"PUmPER {project.folder.name}: {headline}".split())
        try:
            _send(settings, project, subject, f"{message}\n\nProject: {project.folder}\n")
        except OSError as error:
            problems.append(f"No e-mail could be sent: {error}. Check notify.email and notify.smtp.")
    return problems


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
    try:
        ended = subprocess.run(
            command,
            input=text,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            cwd=project.folder,
            env=os.environ | variables,
            timeout=TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise OSError(f"it did not end within {TIMEOUT_SECONDS} seconds") from None
    if ended.returncode:
        complaint = ended.stderr.decode(errors="replace").strip()[-300:]
        raise OSError(f"it exited with {ended.returncode}" + (f" ({complaint})" if complaint else ""))
