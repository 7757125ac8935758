"""Apache Kafka on loopback, in KRaft mode. Maven fetches it once, into the user's cache."""

import fcntl
import os
import shutil
import subprocess
from base64 import urlsafe_b64encode
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from makewhole.stack.children import LOOPBACK, Child, free_port
from makewhole.terminal import say
from settlement.errors import Refused

_POM = Path(__file__).with_name("apache-kafka.xml")
# It shares a small machine with the workers, so: a small heap, and no compiler or collector threads to speak of.
_JAVA = ("-Xms128m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_LOGGING = ("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-Dorg.slf4j.simpleLogger.showDateTime=true")
_ONE_NODE = {
    "node.id": 1,
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "broker.heartbeat.interval.ms": 1000,  # starting and stopping each take a few of these
}


def start_apache(
    folder: Path, port: int, log: Path, settings: Mapping[str, object] | None = None, formatting: Sequence[str] = ()
) -> Child:
    """It keeps its records in `folder`. `settings` override the server's; `formatting` goes to kafka-storage."""
    java = [_tool("java"), *_JAVA, *_LOGGING, "-cp", str(_jars() / "*")]
    folder.mkdir(parents=True, exist_ok=True)
    records, config, controller = folder.resolve() / "records", folder / "server.properties", free_port()
    own = {
        "log.dirs": records,
        "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller}",
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
    }
    config.write_text("".join(_property(*each) for each in (_ONE_NODE | own | dict(settings or {})).items()))
    if not (records / "meta.properties").exists():
        cluster = urlsafe_b64encode(uuid4().bytes).decode().rstrip("=")
        flags = ["--config", str(config), *(formatting or [f"--cluster-id={cluster}"])]
        _run("Kafka's folder could not be formatted", [*java, "kafka.tools.StorageTool", "format", *flags])
    return Child("Apache Kafka", [*java, "kafka.Kafka", str(config)], log)


def _property(name: str, value: object) -> str:
    """Java reads the file as Latin-1, with escapes in UTF-16."""
    units = memoryview(str(value).encode("utf-16")).cast("H")[1:]
    return f"{name}={''.join(chr(u) if 32 <= u < 127 and u != 92 else chr(92) + f'u{u:04x}' for u in units)}\n"


def _jars() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "makewhole"
    jars = cache / f"kafka-{sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not jars.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # two Mavens at once can spoil each other's downloads
            if not jars.is_dir():
                _fetch(jars)
    return jars


def _fetch(jars: Path) -> None:
    maven = _tool("mvn")
    say(f"fetching Apache Kafka through Maven into {jars}")
    with TemporaryDirectory(dir=jars.parent) as work:  # so that half a download is never taken for all of it
        pom = shutil.copy(_POM, Path(work, "pom.xml"))
        _run("Maven could not fetch Kafka", [maven, "-q", "-B", "-f", str(pom), "dependency:copy-dependencies"])
        Path(work, "target", "dependency").rename(jars)


def _tool(name: str) -> str:
    if not (found := shutil.which(name)):
        raise Refused(f"Apache Kafka needs Java 17 or later, and Maven to fetch it; `{name}` is not on the PATH")
    return found


def _run(failure: str, command: Sequence[str]) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Refused(f"{failure}: {(done.stderr.strip() or done.stdout.strip())[:600]}")
