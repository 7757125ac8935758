"""Apache Kafka on loopback, in KRaft mode. Maven fetches it once, into the user's cache."""

import os
import shutil
import subprocess
from base64 import urlsafe_b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from math import inf
from pathlib import Path
from uuid import uuid4
from xml.etree import ElementTree

from makewhole.stack import conda_forge
from makewhole.stack.cache import cache_folder, fetch, locked
from makewhole.stack.children import LOOPBACK, Child, free_port
from makewhole.stack.programs import Origin, Program, java_at, on_path
from settlement.errors import Refused

LEAST_JAVA = 17
_POM = Path(__file__).with_name("apache-kafka.xml")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.7.0:copy-dependencies"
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
    "log.index.size.max.bytes": 1 << 20,  # each partition's two indexes are made at this size from the start
    "broker.heartbeat.interval.ms": 1000,  # starting and stopping each take a few of these
}


@dataclass(frozen=True)
class ApacheKafka:
    java: Program
    jars: Path

    def __str__(self) -> str:
        version = ElementTree.parse(_POM).findtext(".//{*}dependency[{*}artifactId='kafka_2.13']/{*}version")
        return f"Apache Kafka {version} from Maven, on {self.java.build}"


def find_apache(deadline: float = inf) -> ApacheKafka:
    """Fetches whatever is lacking, or says why it cannot."""
    java = _java(deadline)
    return ApacheKafka(java, _jars(java, deadline))


def start_apache(
    folder: Path,
    port: int,
    log: Path,
    settings: Mapping[str, object] | None = None,
    formatting: Sequence[str] = (),
    kafka: ApacheKafka | None = None,
) -> Child:
    """It keeps its records in `folder`. `settings` override the server's; `formatting` goes to kafka-storage."""
    kafka = kafka or find_apache()
    java = [str(kafka.java.path), *_JAVA, *_LOGGING, "-cp", str(kafka.jars / "*")]
    folder.mkdir(parents=True, exist_ok=True)
    records, config, controller = folder.resolve() / "records", folder / "server.properties", free_port()
    own = {
        "log.dirs": records,
        "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller}",
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
    }
    config.write_text("".join(_property(*each) for each in (_ONE_NODE | own | dict(settings or {})).items()))
    if not holds_records(folder):
        cluster = urlsafe_b64encode(uuid4().bytes).decode().rstrip("=")
        flags = ["--config", str(config), *(formatting or [f"--cluster-id={cluster}"])]
        _format([*java, "kafka.tools.StorageTool", "format", *flags])
    return Child("Apache Kafka", [*java, "kafka.Kafka", str(config)], log)


def holds_records(folder: Path) -> bool:
    return (folder / "records" / "meta.properties").exists()


def _property(name: str, value: object) -> str:
    """Java reads the file as Latin-1, with escapes in UTF-16."""
    text = ""
    for unit in memoryview(str(value).encode("utf-16")).cast("H")[1:]:
        is_plain = 32 <= unit < 127 and chr(unit) != "\\"
        text += chr(unit) if is_plain else f"\\u{unit:04x}"
    return f"{name}={text}\n"


def _format(command: Sequence[str]) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise Refused(f"Kafka's folder could not be formatted: {(done.stderr.strip() or done.stdout.strip())[:600]}")


def _java(deadline: float) -> Program:
    lack = "there is no Java on the PATH"
    if path := on_path("java"):
        try:
            java = java_at(path, Origin.path)
        except Refused as error:  # macOS has a `java` that only offers to install one
            lack = str(error)
        else:
            if java.build.version >= (LEAST_JAVA,):
                return java
            lack = f"{java.build} is older than {LEAST_JAVA}"
    return java_at(_from_conda_forge("java", lack, deadline), Origin.conda_forge)


def _from_conda_forge(name: str, lack: str, deadline: float) -> Path:
    try:
        return conda_forge.programs_of("java", deadline) / name
    except Refused as error:
        raise Refused(f"{lack}, and {error}") from None


def _jars(java: Program, deadline: float) -> Path:
    jars = cache_folder() / f"kafka-{sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not jars.is_dir():
        maven = on_path("mvn") or _from_conda_forge("mvn", "there is no Maven on the PATH", deadline)
        with locked(deadline):
            if not jars.is_dir():
                _fetch_jars(jars, maven, java, deadline)
    return jars


def _fetch_jars(jars: Path, maven: Path, java: Program, deadline: float) -> None:
    work = jars.with_suffix(".partial")  # so that half a download is never taken for all of it
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    pom = shutil.copy(_POM, work / "pom.xml")
    command = [str(maven), "--quiet", "--batch-mode", "--file", str(pom), _COPY_JARS]
    # Maven is to run on the Java that was found to work, which it looks for on the PATH unless JAVA_HOME is set.
    env = {name: value for name, value in os.environ.items() if name != "JAVA_HOME"}
    env["PATH"] = os.pathsep.join([str(java.path.parent), *os.get_exec_path()])
    fetch("Apache Kafka from Maven", command, jars.with_suffix(".log"), deadline, env)
    (work / "target" / "dependency").rename(jars)
    shutil.rmtree(work)
