"""Many small objects: builds records, takes them through JSON twice, and indexes them."""

import json
from typing import Any

rows: list[dict[str, Any]] = [
    {"id": number, "name": f"row {number}", "tags": [str(tag) for tag in range(number % 7)]}
    for number in range(60000)
]
for _ in range(2):
    rows = json.loads(json.dumps(rows))
print(len({row["name"].upper(): sorted(row["tags"]) for row in rows}))
