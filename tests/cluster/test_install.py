import io
import re
import sys
import zipfile
from pathlib import Path

import pumper
from pumper.cluster.install import ENGINE_LIBRARIES, build_wheel


def test_the_wheel_holds_the_code_and_the_templates():
    names = zipfile.ZipFile(io.BytesIO(build_wheel())).namelist()
    assert {"pumper/search/commands.py", "pumper/bundled/templates/run.sh.j2", "pumper/bundled/Snakefile"} <= set(names)
    assert not any("__pycache__" in name for name in names)


def test_the_cluster_gets_every_library_that_the_engine_imports():
    package = Path(pumper.__file__).parent
    sources = [
        path for name in ("data", "kernels", "engine", "search", "support") for path in package.glob(f"{name}/**/*.py")
    ]
    sources += [package / "cli" / f"{name}.py" for name in ("main", "engine", "console", "bars")]
    text = "".join(path.read_text() for path in sources)
    imported = {"".join(found) for found in re.findall(r"(?m)^ *(?:import (\w+)|from (\w+)\S* import )", text)}
    assert "numba" in imported and imported - sys.stdlib_module_names <= {"pumper", *ENGINE_LIBRARIES}
