"""The ssh config and the host keys, against OpenSSH's own reading of them. Nothing here connects to anything."""

import subprocess

import paramiko
import pytest

from pumper.cluster.errors import UnavailableError
from pumper.cluster.host_keys import check_host_key
from pumper.cluster.hosts import route
from pumper.config.cluster import ClusterSettings
from pumper.errors import InputError
from tests.needs import program

CONFIG = """
Include {folder}/conf.d/*
Host hpc
    HostName login.invalid
    ProxyJump Outer,me@inner.invalid:2200
Host loop
    ProxyJump loop
Host *
    User everyone
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/site").write_text("Host Outer\n  HostName gate.invalid\n  Port 2022\n  User guest\n")
    (tmp_path / "config").write_text(CONFIG.format(folder=tmp_path))
    return tmp_path / "config"


def hops(config, host, **more):
    return route(ClusterSettings(scheduler="slurm", host=host, ssh_config=config, **more))


def test_the_route_follows_aliases_includes_and_jumps(config):
    found = [(hop.user, hop.host, hop.port) for hop in hops(config, "hpc", port=23)]
    assert found == [("guest", "gate.invalid", 2022), ("me", "inner.invalid", 2200), ("everyone", "login.invalid", 23)]
    with pytest.raises(InputError, match="loop"):
        hops(config, "loop")


@pytest.mark.parametrize("alias", ["hpc", "Outer", "other.invalid"])
def test_a_host_is_read_as_openssh_reads_it(config, alias):
    said = subprocess.run([program("ssh"), "-G", "-F", config, alias], capture_output=True, text=True).stdout
    hop = hops(config, alias)[-1]
    assert {f"user {hop.user}", f"hostname {hop.host}", f"port {hop.port}"} <= set(said.splitlines())


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("{name} {ours}", None),
        ("{hashed} {ours}", None),
        ("@cert-authority * {other}\ngarbage\n|1|x {other}\n[gate.*]:2022 {ours} a comment", None),
        ("{name} {other}\n{name} {ours}", None),
        ("", "is unknown"),
        ("gate.invalid {ours}", "is unknown"),
        ("*,!{name} {ours}", "is unknown"),
        ("{hashed} {other}", "has changed"),
        ("{name} {ours}\n@revoked * {ours}", "is revoked"),
    ],
)
def test_only_a_known_host_key_is_accepted(config, tmp_path, lines, fault):
    ours, other = paramiko.ECDSAKey.generate(), paramiko.ECDSAKey.generate()
    name = "[gate.invalid]:2022"
    keys = {label: f"{key.get_name()} {key.get_base64()}" for label, key in {"ours": ours, "other": other}.items()}
    (tmp_path / "known").write_text(lines.format(name=name, hashed=paramiko.HostKeys.hash_host(name), **keys) + "\n")
    (hop,) = hops(config, "Outer", known_hosts=tmp_path / "known")
    if fault:
        with pytest.raises(UnavailableError, match=fault) as refusal:
            check_host_key(hop, ours)
        if fault == "is revoked":
            return
        program("ssh-keygen")
        remedy = str(refusal.value).partition("run:\n")[2]
        subprocess.run(["sh", "-ec", remedy], check=True, capture_output=True)
    check_host_key(hop, ours)
