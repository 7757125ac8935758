"""What an event may hold. Each limit is far above real use; docs/limits.md lists them."""

RECORD_BYTES = 16 << 20
ARRAY_ITEMS = 200_000
NESTING = 16
NAME_CHARS = 128
BID_STEPS = 100
MAGNITUDE = 10**10
DECIMAL_PLACES = 40
SCAN_MW = 10**6  # kilowatts must fit 32 bits
REVISION = 2**31 - 1
INTERVAL_S = 3600
SPAN_S = 25 * 3600  # of a price or a pickup
PERIOD_S = 101 * 366 * 86_400  # of an input of dispatch, which may well be meant to hold for ever
FIRST_YEAR, LAST_YEAR = 1999, 2099
AHEAD_S = 366 * 86_400  # of the clock, on the way into the service
WAITING_NAMES = 250_000  # unregistered resources whose events may wait
WAITING_EVENTS = 50_000_000  # scans and facts, for all of them together
UNPACKED_BYTES = 16 << 30  # of one zip, gz or xlsx file
PACKING_RATIO = 500  # unpacked to packed, once past PACKING_FREE_BYTES
PACKING_FREE_BYTES = 64 << 20
ARCHIVE_MEMBERS = 10_000
TABLE_COLUMNS = 16_384
WORKBOOK_BYTES = 1 << 30  # unpacked; a workbook's strings are held in memory
DOCUMENT_BYTES = 512 << 20  # of JSON that is not one record to a line, and so is held in memory
