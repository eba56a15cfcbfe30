"""Recognising a retry, even from a client that orders the keys of its JSON anew each time."""

import hashlib
import json

from service.bodies import Body
from service.parsers import Parsed
from workers.store.records import Idempotency
from workers.tables import StoredTable


def idempotency(key: str | None, body: Body, parsed: Parsed) -> Idempotency:
    if not key:
        return Idempotency()
    said = {name: value for name, value in parsed.fields.items() if name != "dataset"}
    if parsed.facts:
        said["description"] = json.loads(parsed.facts)["description"]
        said["table"] = StoredTable(parsed.table).digests()
    meaning = hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()
    return body.idempotency(key)._replace(meaning=meaning)
