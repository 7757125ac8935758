"""NYISO's load zones and its neighbors' proxy zones, as its files name them."""

import re

# Zones A to K, then the neighbors.
ZONE_PTIDS = {
    "WEST": 61752,
    "GENESE": 61753,
    "CENTRL": 61754,
    "NORTH": 61755,
    "MHK VL": 61756,
    "CAPITL": 61757,
    "HUD VL": 61758,
    "MILLWD": 61759,
    "DUNWOD": 61760,
    "N.Y.C.": 61761,
    "LONGIL": 61762,
    "H Q": 61844,
    "NPX": 61845,
    "O H": 61846,
    "PJM": 61847,
}
LOAD_ZONES = dict(zip("ABCDEFGHIJK", ZONE_PTIDS, strict=False))


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


_SPELLINGS = (
    {_bare(zone): zone for zone in ZONE_PTIDS}
    | {f"ZONE{letter}": zone for letter, zone in LOAD_ZONES.items()}
    | {str(ptid): zone for zone, ptid in ZONE_PTIDS.items()}
)


def zone_named(name: str) -> str | None:
    """NYISO's spelling of "nyc", "Zone J" or 61761."""
    return _SPELLINGS.get(_bare(name))
