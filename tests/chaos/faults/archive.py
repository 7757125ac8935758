"""The archive cannot be written."""

import shutil

from tests.chaos.faults.closes import closed, corrected
from tests.chaos.faults.fault import Fault
from tests.chaos.trial import DAY
from tests.stack import eventually


def fill_archive(trial):
    version = corrected(trial)
    close = trial.start_close(["prlimit", "--fsize=4096"])
    _refused(trial, close, version, "File too large")


def block_archive(trial):
    """Root may write anywhere, so a file stands where the folder for staging must be."""
    version = corrected(trial)
    staging = trial.home / "archive" / "staging"
    staging.parent.mkdir(exist_ok=True)

    def block():
        shutil.rmtree(staging, ignore_errors=True)  # a worker may be writing there
        return not staging.exists() and not staging.touch()

    eventually(block)
    close = trial.start_close()
    close.process.wait(150)
    staging.unlink()
    _refused(trial, close, version, "Not a directory")


def _refused(trial, close, version, cause):
    assert close.process.wait(150) == 1
    said = close.log.read_text()
    assert "error: cannot write the archive" in said and cause in said and "Traceback" not in said, said
    assert len(trial.ledger.versions(DAY)) == version - 1
    closed(trial, version)


FAULTS = [
    Fault("Archive full or not writable", "full", fill_archive, "closing"),
    Fault("Archive full or not writable", "not writable", block_archive, "closing"),
]
