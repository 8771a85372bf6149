"""Installs the committed code as a user would, and runs the demo and the iguanas from each install.

    python -m benchmarks.install wheel=python3.11 git=python3.13

Each argument is a way to install and an interpreter. Every path has a space in it. The install and the home folder are
read-only, and root gives up the capabilities that would let it write to them all the same.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.needs import shared
from tests.projects import SMALL_SEARCH, configure

CHECKOUT = Path(__file__).resolve().parents[1]
AS_A_USER = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
VERSIONS = """
import platform, re
from importlib import metadata
names = [re.match(r"[\\w-]+", line)[0] for line in metadata.requires("pumper-phylo") if "extra" not in line]
print("Python", platform.python_version(), "with", ", ".join(f"{name} {metadata.version(name)}" for name in names))
"""
API = """
import pumper
latest = pumper.open_project("iguanas").latest
scored = pumper.score_tree(latest.alignment, latest.tree, partitions=latest.partitions)
assert abs(scored.log_likelihood - latest.summary["log_likelihood"]) < 5
assert len(pumper.tree_to_biopython(scored.tree).get_terminals()) == latest.summary["num_taxa"]
"""


def run(*words, **keywords):
    ended = subprocess.run([str(word) for word in words], capture_output=True, text=True, **keywords)
    if ended.returncode:
        sys.exit(f"Failed with {ended.returncode}: {' '.join(map(str, words))}\n{ended.stdout}{ended.stderr}")
    return ended.stdout


def install(way, python, folder):
    """Make an environment, with uv if that is beside this interpreter or on the PATH, and else with pip."""
    uv = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    environment, source = folder / "my install", f"git+{CHECKOUT.as_uri()}"
    if way == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, source)
        source = next(folder.glob("*.whl"))
    if uv:
        run(uv, "venv", "--python", python, environment, cwd=folder)
        # Copies, because links would share their permissions with uv's cache.
        options = ["--link-mode=copy", "--compile-bytecode", "--python", environment / "bin" / "python"]
        run(uv, "pip", "install", *options, source, cwd=folder)
    else:
        run(python, "-m", "venv", environment)
        run(environment / "bin" / "pip", "install", source)
    return environment


def write_iguanas(folder):
    corpus = shared("data/genbank/iguaninae")
    folder.mkdir()
    source = {"records": [str(corpus / "records.gb.gz")], "taxonomy": str(corpus / "taxonomy")}
    configure(folder, clade="Iguaninae", genes={"ND4": {}, "cytb": {}}, source=source, search=SMALL_SEARCH)


def check(way, python, folder):
    environment = install(way, python, folder)
    home, work, scratch = (folder / name for name in ("my home", "my work", "my tmp"))
    for path in (home, work, scratch):
        path.mkdir()
    write_iguanas(work / "iguanas")
    run("chmod", "-R", "a-w", environment, home)
    for path in (environment, home):
        if not subprocess.run([*AS_A_USER, "touch", path / "probe"], capture_output=True).returncode:
            sys.exit(f"{path} can still be written to, so the check would show nothing.")

    def installed(program, *arguments):
        variables = {"PATH": os.defpath, "HOME": str(home), "TMPDIR": str(scratch)}
        return run(*AS_A_USER, environment / "bin" / program, *arguments, cwd=work, env=variables)

    print(f"From {way}:", installed("python", "-c", VERSIONS), installed("pumper", "demo"), sep="\n", flush=True)
    for options in (["--as-of", "2008-12-31"], []):
        installed("pumper", "run", "iguanas", *options)
    installed("pumper", "verify", "iguanas")
    installed("python", "-c", API)
    status = json.loads(installed("pumper", "status", "iguanas", "--json"))
    if status["iterations"] != [0, 1]:
        sys.exit(f"The iguanas should have two iterations: {status}")
    print(f"Iguanas: {status['num_taxa']} species after two ticks, log-likelihood {status['log_likelihood']:.1f}")


def main():
    for argument in sys.argv[1:] or [f"wheel={sys.executable}", f"git={sys.executable}"]:
        way, _, python = argument.partition("=")
        if way not in ("wheel", "git") or not python:
            sys.exit(__doc__)
        with tempfile.TemporaryDirectory(prefix="pumper install ") as folder:
            check(way, python, Path(folder))
        print(f"Passed. {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.0f} CPU seconds so far.\n", flush=True)


if __name__ == "__main__":
    main()
