"""The folders are mapped to packages by hand, so hold the wheel and the imports to the tree."""

import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["config", "synth", "waveforms", "driver", "app"]


def test_the_wheel_holds_every_source_file_under_softspin_alone(tmp_path):
    expected = set()
    for layer in LAYERS:
        shutil.copytree(
            ROOT / layer, tmp_path / layer, ignore=shutil.ignore_patterns("__pycache__")
        )
        for path in (tmp_path / layer).rglob("*.*"):
            name = path.relative_to(tmp_path).as_posix()
            expected.add("softspin/" + name.removeprefix("app/"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    command = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--skip-dependency-check",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS[:-1]):
        for path in (ROOT / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("softspin"):
                    assert node.module.split(".")[1] in LAYERS[: rank + 1], (path, node.module)
