"""The parameters in force on a day: the defaults of parameters.toml under a user's dated overrides."""

import tomllib
from datetime import date
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from importlib.resources import files
from typing import Annotated, Any, Literal

import msgspec

from tariff.exact import ZERO, Number, decimal
from tariff.revisions import CURRENT, Correction

Edition = Literal["restated", "2010"]
Shortage = Literal["energy", "interface", "regulation", "spin10", "total10", "total30"]

_TABLE = tomllib.loads(files(__package__).joinpath("parameters.toml").read_text())
SOURCES: dict[str, str] = {name: entry["source"] for name, entry in _TABLE.items()}
_DEFAULTS = {name: entry.get("value") for name, entry in _TABLE.items()}
# Only warnings, RTC and RTD read these, so changing one must restate no day.
_NOT_ON_STATEMENTS = (
    "real_time_bids_close_minutes",
    "shortage_prices",
    "minimum_generation_level_mw",
    "proxy_bus_zones",
)


class ParameterError(ValueError):
    """A parameter file that cannot be used."""


class ProxyBus(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    name: str
    cts: bool = False
    non_competitive: bool = False
    designated_line: bool = False


class Parameters(msgspec.Struct, frozen=True):
    edition: Edition
    control_error_tolerance: Number
    overgeneration_tolerance: Number
    plu_time_constant_s: Annotated[int, msgspec.Meta(ge=0, le=86_400)]
    performance_allowance: Number
    payment_scaling_factor: Number
    pickup_tail_intervals: Annotated[int, msgspec.Meta(ge=0, le=12)]
    late_start_minutes: Annotated[int, msgspec.Meta(ge=1, le=60)]  # so that a test ends in the next hour
    late_slow_start_minutes: Annotated[int, msgspec.Meta(ge=1, le=60)]
    fixed_block_share: Number
    exempt_steam_cap_mw: Number
    exempt_intermittent_cap_mw: Number
    reference_bid_margin: Number
    rt_bpcg_intervals: Literal["above_day_ahead", "all"]
    impossible_uol_multiple: Number
    impossible_margin_mw: Number
    sparse_interval_s: Annotated[int, msgspec.Meta(ge=0, le=3600)]
    sparse_scan_share: Number
    default_decremental_bid: Number
    demand_bid_floor: Number
    real_time_bids_close_minutes: Annotated[int, msgspec.Meta(ge=0, le=1440)]
    edrp_floor_price: Number
    quick_start_nonsync_share: Number
    voltage_support_rate: Number | None
    con_edison_black_start: dict[str, Number]
    ferc_fee_shares: dict[Literal["injection", "withdrawal", "virtual", "tcc"], Number]
    composite_zones: dict[str, str]
    quarter_hour_buses: list[Annotated[int, msgspec.Meta(ge=0)]]
    proxy_buses: dict[str, ProxyBus]
    shortage_prices: dict[Shortage, Number]
    minimum_generation_level_mw: Number
    proxy_bus_zones: dict[Annotated[str, msgspec.Meta(pattern="^[0-9]+$")], str]
    revision: int  # of our rules; no file of parameters can set it

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            if name.endswith(("_tolerance", "_share", "_allowance")) and not 0 <= getattr(self, name) <= 1:
                raise ValueError(f"{name} is a share from 0 to 1 (3% is 0.03)")
        if not 0 <= self.payment_scaling_factor < 1:
            raise ValueError("payment_scaling_factor must be at least 0 and below 1")
        unsigned: dict[str, list[Number]] = {
            "exempt_steam_cap_mw": [self.exempt_steam_cap_mw],
            "exempt_intermittent_cap_mw": [self.exempt_intermittent_cap_mw],
            "reference_bid_margin": [self.reference_bid_margin],
            "impossible_uol_multiple": [self.impossible_uol_multiple],
            "impossible_margin_mw": [self.impossible_margin_mw],
            "voltage_support_rate": [self.voltage_support_rate or ZERO],
            "con_edison_black_start": [*self.con_edison_black_start.values()],
            "ferc_fee_shares": [*self.ferc_fee_shares.values()],
            "shortage_prices": [*self.shortage_prices.values()],
            "minimum_generation_level_mw": [self.minimum_generation_level_mw],
        }
        for name, values in unsigned.items():
            if any(value < 0 for value in values):
                raise ValueError(f"{name} must not be negative")
        if sum(self.ferc_fee_shares.values()) != 1:
            raise ValueError("ferc_fee_shares must add up to 1")

    def has(self, correction: Correction) -> bool:
        return correction.revision <= self.revision

    def record(self) -> dict[str, Any]:
        """The values as plain data, for a statement; `parameters_from` reads them back."""
        record: dict[str, Any] = msgspec.to_builtins(self, enc_hook=lambda number: decimal(number, 12))
        for name in ("revision", *_NOT_ON_STATEMENTS):
            del record[name]
        return record


def _number(_: type, value: object) -> Number:
    try:
        number = Decimal(str(value))
        if number.is_finite() and abs(number) < 10**12 and number == round(number, 12):
            return Number(*number.as_integer_ratio())
    except InvalidOperation:
        pass
    raise ValueError(f"{value!r} is not a decimal number of at most 12 places")


def parameters_from(*overrides: dict[str, Any], revision: int = CURRENT) -> Parameters:
    """The defaults under each set of overrides in turn. A table is overridden entry by entry."""
    values = dict(_DEFAULTS)
    for name, value in (item for override in overrides for item in override.items()):
        if name not in values:
            nearest = get_close_matches(name, values, 1, 0)[0]
            raise ParameterError(f"unknown parameter {name!r}; did you mean {nearest!r}?")
        current = values[name]
        values[name] = current | value if isinstance(current, dict) and isinstance(value, dict) else value
    values |= {"edition": str(values["edition"]), "revision": revision}
    try:
        parameters: Parameters = msgspec.convert(values, Parameters, dec_hook=_number)
    except msgspec.ValidationError as error:
        raise ParameterError(str(error).replace("`$.", "`")) from None
    return parameters


class Rulebook:
    """Parameters by effective date. `text` is a user's TOML; `edition`, if given, wins on every day."""

    def __init__(self, text: str = "", edition: str | None = None, revision: int = CURRENT) -> None:
        self.text, self.edition, self.revision = text, edition, revision
        try:
            always = tomllib.loads(text, parse_float=str)
        except tomllib.TOMLDecodeError as error:
            raise ParameterError(str(error)) from None
        changes = always.pop("change", [])
        if not isinstance(changes, list) or not all(
            isinstance(change, dict) and type(change.get("from")) is date for change in changes
        ):
            raise ParameterError("each [[change]] needs a date, such as: from = 2024-07-01")
        changes.sort(key=lambda change: change["from"])
        starts = [date.min] + [change.pop("from") for change in changes]
        forced = {"edition": edition} if edition else {}
        self._periods: list[tuple[date, Parameters]] = [
            (start, parameters_from(always, *changes[:n], forced, revision=revision)) for n, start in enumerate(starts)
        ]

    @property
    def identity(self) -> str:
        """The same for two that settle alike."""
        return f"{self.revision}\n{self.edition}\n{self.text}"

    def on(self, day: date) -> Parameters:
        return next(parameters for start, parameters in reversed(self._periods) if start <= day)
