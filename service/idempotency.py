"""Recognising a retry, even from a client that orders the keys of its JSON anew each time."""

import hashlib
import json
from pathlib import Path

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
    return Idempotency(hashlib.sha256(key.encode()).hexdigest(), _fingerprint(body), meaning)


def _fingerprint(body: Body) -> str:
    digest = _digest(body.path)
    digest.update(json.dumps(body.fields, sort_keys=True).encode())
    if len(body.files) > 1:
        digest.update(json.dumps(body.files).encode())
        for saved in body.files:
            digest.update(_digest(body.folder / saved).digest())
    return digest.hexdigest()


def _digest(path: Path) -> "hashlib._Hash":
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256")
