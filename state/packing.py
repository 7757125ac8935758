"""Facts, scans and results as bytes. A chunk stands alone, so chunks can be appended in any order."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import cramjam
import msgspec
import numpy as np

from settlement.analysis.at_risk.records import DayRisk
from settlement.events.base import Fact
from settlement.events.codec import encode_in_parts
from settlement.facts.scan_table import ScanTable
from settlement.model.results import HourResult, IntervalRow, PartyDay
from state.stored_hour import StoredHour, from_stored, to_stored
from tariff.exact import Number


def _squeezed(data: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(data, level=1))


def _opened(data: bytes) -> bytes:
    """As bytes: a `Raw` that points into cramjam's own buffer crashes the interpreter when it is freed."""
    return bytes(cramjam.zstd.decompress(data))


def pack_facts(facts: Sequence[Fact]) -> bytes:
    return _squeezed(b"\n".join(encode_in_parts(facts)))


def fact_arrays(chunk: bytes) -> list[bytes]:
    """A chunk's facts, as JSON arrays of events."""
    return _opened(chunk).splitlines()


def pack_scans(table: ScanTable) -> bytes:
    """Each row as differences from one scan to the next, with like bytes together: both compress well."""
    steps = table.rows.astype("<i4")
    steps[:, 1:] -= table.rows[:, :-1]
    folded = (steps << 1) ^ (steps >> 31)
    planes = folded.view(np.uint8).reshape(6, -1, 4).transpose(0, 2, 1)
    return _squeezed("\n".join(table.names).encode() + b"\0" + planes.tobytes())


def unpack_scans(chunk: bytes) -> ScanTable:
    data = _opened(chunk)
    cut = data.index(b"\0")
    planes = np.frombuffer(data, np.uint8, offset=cut + 1).reshape(6, 4, -1)
    folded = planes[:, 0].astype(np.uint32)
    for byte in (1, 2, 3):
        folded |= planes[:, byte].astype(np.uint32) << (8 * byte)
    steps = (folded >> 1).view(np.int32) ^ -(folded & 1).view(np.int32)
    return ScanTable(_names(data[:cut]), np.cumsum(steps, axis=1, dtype=np.int32))


@lru_cache(maxsize=256)
def _names(text: bytes) -> tuple[str, ...]:
    return tuple(text.decode().split("\n")) if text else ()


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, int) else str(value)  # an Instant, or an exact fraction


def _exact(_: type, text: str) -> Number:
    return Number(text)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_plain)
_HOUR = msgspec.msgpack.Decoder(dict[str, StoredHour], dec_hook=_exact)
_PARTY_HOUR = msgspec.msgpack.Decoder(StoredHour, dec_hook=_exact)
_INTERVALS = msgspec.msgpack.Decoder(dict[str, list[IntervalRow]])
_BY_PARTY = msgspec.msgpack.Decoder(dict[str, msgspec.Raw])
_PARTY_DAYS = msgspec.msgpack.Decoder(dict[str, PartyDay])
_RISKS = msgspec.msgpack.Decoder(dict[str, DayRisk], dec_hook=_exact)


def pack_results(by_party: Mapping[str, HourResult | list[IntervalRow] | PartyDay | DayRisk]) -> bytes:
    stored = {party: to_stored(own) if isinstance(own, HourResult) else own for party, own in by_party.items()}
    return _squeezed(_ENCODER.encode(stored))


def unpack_hour(blob: bytes) -> dict[str, HourResult]:
    return {party: from_stored(own) for party, own in _HOUR.decode(_opened(blob)).items()}


def split_hour(blob: bytes) -> dict[str, msgspec.Raw]:
    """Each party's stored hour, for a reader that decodes only a few of them with `unpack_party_hour`."""
    return _BY_PARTY.decode(_opened(blob))


def unpack_party_hour(stored: msgspec.Raw) -> HourResult:
    return from_stored(_PARTY_HOUR.decode(stored))


def unpack_intervals(blob: bytes) -> dict[str, list[IntervalRow]]:
    return _INTERVALS.decode(_opened(blob))


def unpack_intervals_of(party: str, blob: bytes) -> dict[str, list[IntervalRow]]:
    """Without decoding the parties that are stored beside it."""
    own = _BY_PARTY.decode(_opened(blob)).get(party)
    return {party: msgspec.msgpack.decode(own, type=list[IntervalRow])} if own else {}


def unpack_party_days(blob: bytes) -> dict[str, PartyDay]:
    return _PARTY_DAYS.decode(_opened(blob))


def unpack_risks(blob: bytes) -> dict[str, DayRisk]:
    return _RISKS.decode(_opened(blob))


def to_json(value: Any) -> bytes:
    return msgspec.json.encode(value, enc_hook=_plain)


def from_json(data: bytes, kind: Any) -> Any:
    return msgspec.json.decode(data, type=kind, dec_hook=_exact)
