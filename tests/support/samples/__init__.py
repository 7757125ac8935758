"""One ordinary event of each type that the seeded simulator does not send. They fit `market.held_down()`."""

import json
from pathlib import Path

SAMPLES = {
    event["type"]: event
    for path in sorted(Path(__file__).parent.glob("*.jsonl"))
    for event in map(json.loads, path.read_text().splitlines())
}


def is_simulated(charge):
    """The seeded simulator has no condenser, and does not send the cost of facilities."""
    return charge != "voltage_support_energy" and not charge.startswith("facilities_")
