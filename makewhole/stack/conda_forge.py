"""Programs from conda-forge, at the versions in conda-forge.toml."""

import shutil
import tomllib
from hashlib import sha256
from pathlib import Path
from typing import Literal

from makewhole.stack.cache import cache_folder, fetch, locked
from makewhole.stack.programs import on_path
from settlement.errors import Refused

_PINS = Path(__file__).with_name("conda-forge.toml")
_INSTALLERS = ("micromamba", "mamba", "conda")


def programs_of(environment: Literal["valkey", "java"], deadline: float) -> Path:
    """The folder of an environment's programs. The first call installs them."""
    pins = [f"{name}=={version}" for name, version in tomllib.loads(_PINS.read_text())[environment].items()]
    prefix = cache_folder() / f"{environment}-{sha256(' '.join(pins).encode()).hexdigest()[:12]}"
    whole = prefix / ".whole"  # an environment cannot be moved into place, so this is written last
    if not whole.exists():
        command = [str(_installer()), "create", "--yes", "--quiet", "--prefix", str(prefix)]
        command += ["--override-channels", "--channel", "conda-forge", *pins]
        with locked(deadline):
            if not whole.exists():
                shutil.rmtree(prefix, ignore_errors=True)
                fetch(f"{' and '.join(pins)} from conda-forge", command, prefix.with_suffix(".log"), deadline)
                whole.touch()
    return prefix / "bin"


def _installer() -> Path:
    for name in _INSTALLERS:
        if found := on_path(name):
            return found
    raise Refused("there is no micromamba, mamba or conda to fetch one")
