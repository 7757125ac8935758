"""The package as a user gets it. The slow tests are run by `make test-wheel`."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from makewhole.stack.children import Child, stop
from tests.support.market import held_down, write_events
from tests.support.paths import ROOT
from tests.support.stack import clean_env, eventually, web

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = [pattern.rstrip("*") for pattern in PROJECT["tool"]["setuptools"]["packages"]["find"]["include"]]
IMAGE_CONTEXT = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M)
ENV = {name: value for name, value in clean_env().items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
IMPORT_ALL = """
import importlib, pkgutil, sys
for package in sys.argv[1:]:
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        if not module.name.endswith("__main__"):
            assert importlib.import_module(module.name).__file__.startswith(sys.prefix), module.name
"""
TYPED_USE = """
from pathlib import Path
import makewhole
result = makewhole.settle("day.jsonl", Path("more"), edition="2010", corrections=["meter.csv"])
reveal_type(result.warnings)
makewhole.settle("day.jsonl", edition="1999")
result.line
"""


def shipped(root=ROOT):
    """Every file of the packages, whatever its kind."""
    paths = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {path.relative_to(root) for path in paths if path.is_file() and "__pycache__" not in path.parts}


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=ENV, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, requirement):
    """Into the folder's own environment, which the first call makes."""
    if not (folder / "env").exists():
        run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    pip = [sys.executable, "-m", "pip", "--python", "env/bin/python"]
    run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", requirement, cwd=folder)


def only_python(folder):
    """The environment of a machine that has no servers, and nothing to fetch them with."""
    return ENV | {name: str(folder) for name in ("PATH", "TMPDIR", "XDG_CACHE_HOME")}


def check_python_interface(folder):
    """Without pandas or Polars, and with its types seen by a user's own mypy."""
    write_events(folder / "day.jsonl", held_down())
    code = "import makewhole; print(max(makewhole.settle('day.jsonl').lines['amount'].to_pylist()))"
    assert run("env/bin/python", "-c", code, cwd=folder) == "5250.00\n"  # 150 MW day-ahead at $35
    (folder / "use.py").write_text(TYPED_USE)
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", "env/bin/python", "use.py"]
    said = subprocess.run(mypy, cwd=folder, env=ENV, capture_output=True, text=True).stdout
    assert re.search(r'Revealed type is "tuple\[(builtins\.)?str, \.\.\.\]"', said), said
    errors = re.findall(r"^(\S+): error: .*\[(.+)\]$", said, re.M)
    assert errors == [
        ("use.py:6", "arg-type"),
        ("use.py:7", "attr-defined"),
    ]


def check_demo(folder, monkeypatch):
    (installed,) = folder.glob("env/lib/*/site-packages")
    monkeypatch.chdir(folder)
    env = only_python(folder)
    command = [str(folder / "env/bin/makewhole"), "demo", "--speed", "0", "--resources", "8", "--port", "0", "--stay"]
    demo = Child("the demo", command, folder / "demo.log", env)
    try:
        demo.wait_until(lambda: "The console is at" in demo.log.read_text(), 150)
        output = demo.log.read_text()
        assert "damap" in output.partition("final")[2].lower(), output
        with web(re.search(r"ready: console (\S+)", output)[1]) as client:
            page = client.get("/").raise_for_status()
            assert page.headers["content-type"].startswith("text/html")
            links = re.findall(r'(?:src|href)="/?(static/[^"]+)"', page.text)
            assert links, page.text
            static = [path for path in shipped(installed) if path.is_relative_to("console/static")]
            for name in {*links, *(str(path.relative_to("console")) for path in static)}:
                assert client.get(f"/{name}").content == (installed / "console" / name).read_bytes(), name
            eventually(lambda: float(client.get("/api/v1/status").json().get("uplift") or 0) > 0)
    finally:
        stop([demo])
    assert demo.process.returncode == 0 and "Traceback" not in demo.log.read_text()


def test_every_file_that_is_not_python_is_declared_as_package_data():
    patterns = PROJECT["tool"]["setuptools"]["package-data"]["*"]
    packages = [(ROOT / path).parent for path in shipped() if path.name == "__init__.py"]
    declared = {path.relative_to(ROOT) for each in packages for pattern in patterns for path in each.glob(pattern)}
    data = {path for path in shipped() if path.suffix != ".py"}
    assert {path.suffix for path in data} >= {".typed", ".lua", ".toml", ".xml", ".html", ".js"}
    assert data - declared == set()


def test_the_image_is_built_from_the_packages_and_nothing_else():
    assert set(IMAGE_CONTEXT) == {*PACKAGES, "pyproject.toml", "constraints.txt", PROJECT["project"]["readme"]}


@pytest.mark.wheel
def test_the_demo_runs_from_a_wheel(tmp_path, monkeypatch):
    source = tmp_path / "source"  # a copy of what the image is built from, so the checkout gets no build/
    source.mkdir()
    for name in IMAGE_CONTEXT:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    expected = shipped(source)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, cwd=tmp_path)
    shutil.rmtree(source)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as packed:
        assert {Path(name) for name in packed.namelist() if ".dist-info/" not in name} == expected

    install(tmp_path, wheel)  # as in the image, with no extra
    run("env/bin/python", "-c", IMPORT_ALL, *PACKAGES, cwd=tmp_path)
    check_python_interface(tmp_path)
    up = subprocess.run(
        ["env/bin/makewhole", "up"], cwd=tmp_path, env=only_python(tmp_path), capture_output=True, text=True
    )
    assert up.returncode == 1 and up.stderr.endswith(f"-m pip install '{wheel}[local]'\n"), up.stderr
    install(tmp_path, f"{wheel}[local]")
    check_demo(tmp_path, monkeypatch)


@pytest.mark.wheel
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_demo_runs_from_a_git_url(tmp_path, monkeypatch):
    install(tmp_path, f"makewhole[local] @ git+file://localhost{ROOT}")  # pip 23 wants a host here
    check_demo(tmp_path, monkeypatch)
