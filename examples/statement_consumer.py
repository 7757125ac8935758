"""Keeps a SQLite journal in step with the final statements.

    python examples/statement_consumer.py 127.0.0.1:9092 books.sqlite

It reads to the end of the topic and stops, so run it as often as you like. It needs only aiokafka.

A record may come twice, and a large version comes in parts. A version is booked once, when it is whole, as the
change from what is already booked for its day; so the journal always adds up to the latest statements. The offset
is saved in the same transaction, so a crash loses nothing and books nothing twice.
"""

import argparse
import asyncio
import json
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal

from aiokafka import AIOKafkaConsumer, TopicPartition

SCHEMA = """
create table if not exists parts (day, version, part, lines, primary key (day, version, part));
create table if not exists booked (day primary key, version);
create table if not exists journal (day, version, party, charge, cents integer);
create index if not exists journal_by_day on journal (day);
create table if not exists offsets (topic primary key, next);
"""


def apply(books: sqlite3.Connection, record: dict) -> bool:
    """Whether this record completed a new version."""
    if record["schema"] != 1:
        raise ValueError(f"schema {record['schema']} is newer than this consumer")
    day, version = record["day"], record["version"]
    if books.execute("select 1 from booked where day = ? and version >= ?", (day, version)).fetchone():
        return False
    # A version that is sent again may be cut differently, so only parts of one cut are joined.
    part, cut = f"{record['part']}/{record['parts']}", f"%/{record['parts']}"
    books.execute("replace into parts values (?, ?, ?, ?)", (day, version, part, json.dumps(record["lines"])))
    found = books.execute("select lines from parts where day = ? and version = ? and part like ?", (day, version, cut))
    parts = found.fetchall()
    if len(parts) < record["parts"]:
        return False

    change: Counter[tuple[str, str]] = Counter()
    for line in (line for (lines,) in parts for line in json.loads(lines)):
        change[line["party"], line["charge"]] += int(Decimal(line["amount"]) * 100)
    for party, charge, cents in books.execute("select party, charge, cents from journal where day = ?", (day,)):
        change[party, charge] -= cents
    entries = [(day, version, party, charge, cents) for (party, charge), cents in change.items() if cents]
    books.executemany("insert into journal values (?, ?, ?, ?, ?)", entries)
    books.execute("replace into booked values (?, ?)", (day, version))
    books.execute("delete from parts where day = ? and version <= ?", (day, version))
    return True


async def catch_up(books: sqlite3.Connection, kafka: str, topic: str) -> None:
    partition = TopicPartition(topic, 0)  # it has only one
    async with AIOKafkaConsumer(bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
        consumer.assign([partition])
        (offset,) = books.execute("select next from offsets where topic = ?", (topic,)).fetchone() or (0,)
        consumer.seek(partition, offset)
        end = (await consumer.end_offsets([partition]))[partition]
        while offset < end:
            message = await consumer.getone()
            record, offset = json.loads(message.value), message.offset + 1
            with books:
                is_new = apply(books, record)
                books.execute("replace into offsets values (?, ?)", (topic, offset))
            if is_new:
                print(f"booked {record['day']} version {record['version']}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Keep a SQLite journal in step with the final statements.")
    parser.add_argument("kafka", help="host:port")
    parser.add_argument("books", help="a SQLite file")
    parser.add_argument("--topic", default="makewhole.statements")
    args = parser.parse_args()
    with closing(sqlite3.connect(args.books)) as books:
        books.executescript(SCHEMA)
        asyncio.run(catch_up(books, args.kafka, args.topic))


if __name__ == "__main__":
    main()
