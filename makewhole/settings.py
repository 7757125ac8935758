"""Settings: flags, else MAKEWHOLE_* variables, else the local stack that `up` recorded."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from settlement.errors import Refused

if TYPE_CHECKING:
    from state.archive.layout import Archive
    from state.tables.days.day_index import DayIndex
    from state.tables.store import Store
    from streams.kafka.broker import Broker

STACK_FILE = "stack.json"


class Settings(BaseSettings):
    """docs/operations.md lists them."""

    model_config = SettingsConfigDict(env_prefix="MAKEWHOLE_", env_ignore_empty=True)

    home: Path = Path(".makewhole")
    kafka: str | None = None
    kafka_tls: bool = False
    kafka_ca_file: Path | None = None
    kafka_cert_file: Path | None = None
    kafka_key_file: Path | None = None
    kafka_sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_session_s: float = Field(default=10, ge=6, le=300)
    topic_prefix: str = Field(default="makewhole", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    partitions: int = Field(default=4, ge=1, le=1024)
    redis: SecretStr | None = None
    redis_password: SecretStr | None = None
    redis_ca_file: Path | None = None
    redis_cert_file: Path | None = None
    redis_key_file: Path | None = None
    shards: int = Field(default=16, ge=1, le=4096)
    archive: str | None = None
    grace_minutes: float = Field(default=60, ge=0, le=40_000)
    quiet_minutes: float = Field(default=5, ge=0, le=40_000)
    close_deadline_hours: float | None = Field(default=None, ge=0, le=720)
    keep_closed_hours: float = Field(default=24, ge=0)
    log_format: Literal["text", "json"] = "text"
    tokens_file: Path | None = None
    sign_in_hours: float = Field(default=12, gt=0, le=9600)  # browsers keep no cookie over 400 days
    rates: Path | None = None
    adjustments: Path | None = None
    payments: Path | None = None
    notices: Path | None = None
    stall_seconds: float = Field(default=60, gt=0)
    resource_metrics: bool = False

    @property
    def tokens_path(self) -> Path:
        return self.tokens_file or self.home / "tokens.json"

    @property
    def sign_in_s(self) -> int:
        return max(round(self.sign_in_hours * 3600), 1)

    def stack(self) -> dict[str, Any]:
        """What `up` recorded, while it runs."""
        try:
            recorded: dict[str, Any] = json.loads((self.home / STACK_FILE).read_text())
            os.kill(recorded["pid"], 0)  # a stack that was killed leaves its record behind
        except (OSError, ValueError, KeyError):
            return {}
        return recorded

    @property
    def has_redis(self) -> bool:
        return bool(self.redis or self.stack())

    def broker(self) -> "Broker":
        from streams.kafka.broker import Broker

        if self.kafka_sasl and not (self.kafka_username and self.kafka_password):
            raise Refused("MAKEWHOLE_KAFKA_SASL needs MAKEWHOLE_KAFKA_USERNAME and MAKEWHOLE_KAFKA_PASSWORD")
        return Broker(
            self.kafka or self._local("kafka", "Kafka"),
            prefix=self.topic_prefix,
            partitions=self.partitions,
            tls=self.kafka_tls or any((self.kafka_ca_file, self.kafka_cert_file, self.kafka_key_file)),
            ca_file=self.kafka_ca_file,
            cert_file=self.kafka_cert_file,
            key_file=self.kafka_key_file,
            sasl=self.kafka_sasl,
            username=self.kafka_username,
            password=_revealed(self.kafka_password),
        )

    def store(self) -> "Store":
        from state.tables.server.connection import Certificates, Connection
        from state.tables.store import Store

        url = _revealed(self.redis) or self._local("redis", "Redis")
        certificates = Certificates(self.redis_ca_file, self.redis_cert_file, self.redis_key_file)
        redis = Connection(url, _revealed(self.redis_password), certificates)
        return Store(redis, self.archive, str(self.home / "archive"), self.shards)

    def day_index(self) -> "DayIndex":
        from state.tables.days.day_index import DayIndex

        return DayIndex(self.store())

    def archive_only(self) -> "Archive":
        """The archive, with or without a Redis to say where it is."""
        from state.archive.layout import Archive

        if self.archive or not self.has_redis:
            return Archive(self.archive or str(self.home / "archive"))
        return self.store().archive

    def _local(self, name: str, title: str) -> str:
        if not (found := self.stack().get(name)):
            raise Refused(f"no {title} to use: run `makewhole up`, or set --{name} or MAKEWHOLE_{name.upper()}")
        return str(found)


def _revealed(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def read_settings(**flags: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:  # its own message would show the value, which may be a secret
        first = error.errors()[0]
        raise Refused(f"MAKEWHOLE_{str(first['loc'][0]).upper()}: {first['msg']}") from None
