"""The tables of payments and notices, and the columns that share an adjustment."""

import pytest

from settlement.errors import Refused
from settlement.invoices.tables import Adjustment, Notice, Payment, Sharing
from streams.sources.base import Reading
from streams.sources.tables.invoice_tables import TableFiles, read_tables
from tariff.billing.recovery import EVERY_KIND
from tests.support.invoiced import JUNE, D

HEADERS = {
    "adjustments": "month,customer,amount,description,corrects,shared_by,subzone,interest_from,ero_received",
    "payments": "Month,Customer,Date,Amount,Reference",
    "notices": "month,date,notice,customer",
}


def read(folder, **rows):
    for name, text in rows.items():
        (folder / f"{name}.csv").write_text(f"{HEADERS[name]}\n{text}\n")
    return read_tables(TableFiles(**{name: folder / f"{name}.csv" for name in rows}), Reading())


def test_the_tables_are_read_together(tmp_path):
    found = read(
        tmp_path,
        payments='2024-06,A,7/16/2024,"$2,250.00",W-1',
        notices="2024-06,2025-04-10,Advisory close-out,\n2024-06,2025-02-03,extraordinary circumstance,",
        adjustments="2024-06,,-5,x,,Load + export,WEST-1,2024-01-02,\n,,-7,Q1,,all,,,2025-03-20\n"
        "2025-03,A,1,y,2024-06,,,,",
    )
    assert found.payments == [Payment(JUNE, "A", D("2024-07-16"), 225_000, "W-1")]
    assert found.notices[1] == Notice(JUNE, D("2025-04-10"), "advisory_close_out")
    assert found.adjustments == [
        Adjustment(JUNE, None, -500, "x", None, Sharing(frozenset({"load", "export"}), "WEST-1"), D("2024-01-02")),
        Adjustment(D("2024-07-01"), None, -700, "Q1", shared_by=Sharing(EVERY_KIND), ero_received=D("2025-03-20")),
        Adjustment(D("2025-03-01"), "A", 100, "y", JUNE),  # June is open only since its close-out has moved
    ]


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("payments", "2024-06,A,2024-07-16,-1,", "2: amount: .* no sign"),
        ("payments", "2024-06,A,2024-07-08,1,", "2: date: .* dated 2024-07-09; .* prepayment"),
        ("payments", "2024-06,A,9999-12-31,1,", "2: Date: .* outside the years"),
        ("payments", "2024-06,A,2024-07-16,1,W\n2024-06,A,2024-07-16,1,W", "3: reference: the same payment"),
        ("notices", "2024-06,2025-01-06,advice,", "2: notice: 'advice' is not one of"),
        ("notices", "2024-06,2024-07-17,default,", "2: customer: a notice of default names one"),
        ("notices", "2024-06,2024-07-15,default,A", "2: date: .* not due until 2024-07-16"),
        ("notices", "2024-06,2025-02-11,extraordinary_circumstance,", "2: date: .* advisory close-out, 2025-02-10"),
        ("notices", "2024-06,2025-01-02,extraordinary_circumstance,\n" * 2, "3: notice: 2024-06 has one already"),
        ("notices", "2024-06,2024-12-09,advisory_close_out,", "2: date: .* challenged through 2024-12-09"),
        ("notices", "2024-06,2025-04-08,advisory_close_out,", "2: date: 2024-06 was closed out on 2025-04-08"),
        ("adjustments", "2024-06,A,1,x,,load,,,", "2: customer: a shared amount"),
        ("adjustments", "2024-06,,1,x,,,,,", "2: customer: missing"),
        ("adjustments", "2024-06,,1,x,,loads,,,", "2: shared_by: 'loads' is not all, or some of"),
        ("adjustments", "2024-06,A,1,x,,,WEST-1,,", "2: subzone: it is only for"),
        ("adjustments", "2024-06,A,1,x,,,,2024-07-17,", "2: interest_from: it is after"),
        ("adjustments", "2024-06,A,1,x,,,,,2025-03-20", "2: month: the day of receipt decides"),
    ],
)
def test_a_bad_row_is_refused_by_place(tmp_path, table, rows, message):
    with pytest.raises(Refused, match=f"{table}.csv:{message}"):
        read(tmp_path, **{table: rows})
