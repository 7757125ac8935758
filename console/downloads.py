"""A statement as a file."""

from typing import Literal

import msgspec
from fastapi import Response

from settlement.statement import Statement, document

Format = Literal["json"]
CONTENT: dict[str, dict[str, str]] = {"application/json": {}}


def download(statement: Statement, format: Format) -> Response:
    return Response(msgspec.json.encode({"days": [document(statement)]}), media_type="application/json")
