"""The caller's own account."""

from fastapi import APIRouter, Response

from service.context import Owner, Parts, Service
from service.problems import documented
from service.schemas import AccountInfo
from workers.settings import OWNER_PREFIX

router = APIRouter(prefix="/v1/account", tags=["account"], responses=documented(503))


@router.get("")
def get_account(response: Response, parts: Service, owner: Owner) -> AccountInfo:
    """Who owns this key's records, and the secret that signs its webhooks."""
    return _account(response, parts, owner, renew=False)


@router.post("/webhook-secret")
def renew_webhook_secret(response: Response, parts: Service, owner: Owner) -> AccountInfo:
    """Replace the secret. For a day, webhooks are signed with both the new one and the last."""
    return _account(response, parts, owner, renew=True)


def _account(response: Response, parts: Parts, owner: str, *, renew: bool) -> AccountInfo:
    response.headers["Cache-Control"] = "no-store"
    secret = parts.store.accounts.secrets(owner, renew=renew)[0]
    return AccountInfo(owner=OWNER_PREFIX + owner, webhook_secret=secret)
