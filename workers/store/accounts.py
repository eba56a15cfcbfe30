"""What belongs to an owner beside its records: the secret that signs its webhooks."""

import base64
import secrets

from workers.store.connection import Connection


class AccountStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def secrets(self, owner: str, *, renew: bool = False) -> list[str]:
        """The present secret, made on first use, and for a day the one that it replaced."""
        new = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        found = self._connection.call("secrets", owner=owner, new=new, renew=renew)
        return [secret.decode() for secret in found]
