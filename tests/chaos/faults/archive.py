"""The archive cannot be written, or a file of it is damaged."""

import shutil
from contextlib import contextmanager

from state.eviction import evict
from state.tables.faults import Faults
from tests.chaos.faults.closes import closed, corrected
from tests.chaos.faults.fault import Fault
from tests.chaos.trial import DAY
from tests.support.stack import eventually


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
    assert len(trial.day_index.versions(DAY)) == version - 1
    closed(trial, version)


def damage_under_a_correction(trial):
    with _cut_short(trial, "scans.parquet"):
        trial.feed_quietly()


def damage_under_a_rebuild(trial):
    with _cut_short(trial, "facts.parquet"):
        trial.store.redis.one("FLUSHALL")
        trial.feed_quietly()


@contextmanager
def _cut_short(trial, name):
    """The block must make the workers need the file. Then the day is held, and only that day, until it is put back."""
    trial.await_workers()
    eventually(lambda: trial.day_index.stamps().last_change(DAY) is None or evict(trial.store, DAY))
    versions = len(trial.day_index.versions(DAY))
    path = trial.home / "archive" / trial.store.archive.newest(DAY).name / name
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    yield
    trial.trade_on_other_day()
    trial.catch_up()
    trial.check_other_day()
    eventually(trial.has_fault_alert)
    said = trial.run("close", DAY, "--force", status=1).stderr
    assert name in said or "until it is restored" in said, said
    assert len(trial.day_index.versions(DAY)) == versions

    path.write_bytes(whole)
    eventually(lambda: trial.require_workers() or not (Faults(trial.store).all() or trial.has_fault_alert()))


FAULTS = [
    Fault("Archive full or not writable", "full", fill_archive, "closing"),
    Fault("Archive full or not writable", "not writable", block_archive, "closing"),
    Fault("Archive file damaged", "then a late correction", damage_under_a_correction, "closed"),
    Fault("Archive file damaged", "then Redis is emptied", damage_under_a_rebuild, "closed"),
]
