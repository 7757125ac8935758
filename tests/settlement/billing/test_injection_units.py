"""The Injection Billing Units of withdrawal-eligible generators and DER aggregations (OATT 1.9), at 10 cents a MWh."""

import pytest

from tests.support.billed import Billed
from tests.support.market import at, prices, resource, run
from tests.support.worked import fact

TOTALS = {"injection_mwh": 28_000, "withdrawal_mwh": 1, "virtual_mwh": 1, "tcc_mwh": 1}
FEE = {"type": "ferc_fee", "month": "2024-07-01", "estimated": 10_000} | TOTALS
SHARES = 'ferc_fee_shares = { injection = "0.28", withdrawal = "0.72", virtual = "0", tcc = "0" }'
DER = {"kind": "demand", "traits": ["der_aggregation"]}


@pytest.mark.parametrize(
    ("fields", "mwh", "fee"),
    [
        ({"traits": ["withdrawal_eligible"]}, (-50, 20), ["-7.00"]),
        ({"traits": ["withdrawal_eligible"], "kind": "storage"}, (-50, 20), ["-2.00"]),
        (DER, (-50, 20), ["-2.00"]),
        ({"kind": "demand"}, (-50, 20), []),
    ],
)
def test_what_counts_as_injected(fields, mwh, fee):
    meters = [fact("meter", hour, mwh=each) for hour, each in enumerate(mwh, 14)]
    assert Billed([FEE, resource(**fields), *meters], parameters=SHARES).amounts("ferc_fee_physical") == fee


def test_a_reduction_is_read_from_scans_until_it_is_metered_and_is_no_part_of_sub_zonal_load():
    plant = [resource("PLANT"), fact("meter", mwh=100) | {"resource": "PLANT"}]
    losses = {"type": "subzone_losses", "subzone": "WEST-1", "hour": at(), "mwh": 0}
    billed = Billed([FEE, resource(**DER), *run(mw=30), *prices(), *plant, losses], parameters=SHARES)
    assert billed["ferc_fee_physical"] == {"PLANT": "-10.00", "UNIT_1": "-3.00"}
    assert billed.determinant("subzonal_load_mwh") == ["100"]
