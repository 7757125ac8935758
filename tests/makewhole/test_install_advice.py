"""The command that adds the `local` extra names this copy's source, and never only a name on PyPI."""

import json
import shlex
import sys
from importlib.metadata import PathDistribution

import pytest

from makewhole.stack import pypi

GIT = {"vcs_info": {"vcs": "git", "commit_id": "abc123"}}
WHEEL = {"archive_info": {}}


@pytest.fixture
def advice(tmp_path, monkeypatch):
    monkeypatch.setattr(pypi, "distribution", lambda _: PathDistribution(tmp_path))

    def for_copy_from(url=None, **how):
        if url:
            (tmp_path / "direct_url.json").write_text(json.dumps({"url": url} | how))
        return shlex.split(pypi.how_to_install().partition("run: ")[2])

    return for_copy_from


def test_a_checkout_or_a_wheel_is_named_by_its_path(advice, tmp_path):
    (source := tmp_path / "my copy").touch()
    pip = [sys.executable, "-m", "pip", "install"]
    assert advice(source.as_uri(), dir_info={"editable": True}) == [*pip, "--editable", f"{source}[local]"]
    assert advice(source.as_uri(), dir_info={}) == advice(source.as_uri(), **WHEEL) == [*pip, f"{source}[local]"]


@pytest.mark.parametrize(
    ("url", "how", "shown"),
    [
        ("https://me:hush@example.org/m.git", GIT, "git+https://example.org/m.git@abc123"),
        ("https://hush@example.org:8443/m.git", GIT, "git+https://example.org:8443/m.git@abc123"),
        (
            "ssh://git@example.org/m.git",
            GIT | {"subdirectory": "a"},
            "git+ssh://git@example.org/m.git@abc123#subdirectory=a",
        ),
        ("file:///srv/m", GIT, "git+file://localhost/srv/m@abc123"),
        ("https://example.org/m.whl?token=hush", WHEEL, "https://example.org/m.whl"),
    ],
)
def test_a_url_is_named_without_its_credentials(advice, url, how, shown):
    assert advice(url, **how)[-1] == f"makewhole[local] @ {shown}"


def test_a_source_that_is_unknown_or_gone_is_replaced_by_a_checkout(advice, tmp_path):
    assert advice()[-1] == advice((tmp_path / "gone.whl").as_uri(), **WHEEL)[-1] == ".[local]"


def test_an_environment_made_by_uv_has_no_pip(advice, tmp_path):
    (tmp_path / "INSTALLER").write_text("uv\n")
    assert advice() == ["uv", "pip", "install", "--python", sys.executable, ".[local]"]
