import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pumper
from pumper.cluster.install import ENGINE_LIBRARIES, build_wheel
from pumper.version import full_version


def test_the_wheel_holds_the_code_and_the_templates(tmp_path):
    names = zipfile.ZipFile(build_wheel(tmp_path)).namelist()
    assert {"pumper/search/commands.py", "pumper/bundled/templates/run.sh.j2", "pumper/bundled/Snakefile"} <= set(names)
    assert not any("__pycache__" in name for name in names)


def test_an_installed_wheel_builds_the_same_wheel(tmp_path):
    wheel, site, again = build_wheel(tmp_path), tmp_path / "site [a] {b}", tmp_path / "again"
    again.mkdir()
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--target", site, wheel], check=True)
    script = "import pathlib, sys, pumper.cluster.install as it; it.build_wheel(pathlib.Path(sys.argv[1])); print(it)"
    assert str(site) in subprocess.check_output([sys.executable, "-c", script, again], cwd=site, text=True)
    first, second = (
        {file.filename: file.CRC for file in zipfile.ZipFile(path).filelist if file.filename.startswith("pumper/")}
        for path in (wheel, again / wheel.name)
    )
    assert first == second
    assert (site / "bin/pumper").exists()
    assert full_version(site / "pumper") == pumper.__version__ == wheel.name.split("-")[1]


def test_the_version_changes_with_the_sources_alone(tmp_path):
    def version_with(name, text):
        (tmp_path / name).write_text(text)
        return full_version.__wrapped__(tmp_path)

    first = version_with("a.py", "x = 1\n")
    assert first == version_with("a.pyc", "compiled") == version_with(".#a.py", "an editor's lock")
    assert len({first, version_with("a.py", "x = 2\n"), version_with("b.py", "")}) == 3
    assert re.fullmatch(r"\d+\.\d+\.\d+\+g[0-9a-f]{12}", first)


def test_the_cluster_gets_every_library_that_the_engine_imports():
    package = Path(pumper.__file__).parent
    sources = [
        path for name in ("data", "kernels", "engine", "search", "support") for path in package.glob(f"{name}/**/*.py")
    ]
    sources += [package / "cli" / f"{name}.py" for name in ("main", "engine", "console", "bars")]
    text = "".join(path.read_text() for path in sources)
    imported = {"".join(found) for found in re.findall(r"(?m)^ *(?:import (\w+)|from (\w+)\S* import )", text)}
    assert "numba" in imported and imported - sys.stdlib_module_names <= {
        "pumper",
        "mpi4py",
        "pyopencl",
        *ENGINE_LIBRARIES,
    }
