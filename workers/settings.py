"""Every setting, read from BIDLENS_* environment variables."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from workers.address import Address, read_url

OWNER_PREFIX = "own_"
_KEY_OWNER = re.compile(rf"(.+)={OWNER_PREFIX}([0-9a-f]{{32}}|local)")
_HOST = re.compile(r"([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?")


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="BIDLENS_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    redis_url: str | None = Field(default=None, repr=False)
    api_keys: Annotated[tuple[str, ...], NoDecode] = Field(default=(), repr=False)
    key_owners: Annotated[dict[str, str], NoDecode] = Field(default_factory=dict, repr=False)
    allow_anonymous: bool = False
    root_path: str = ""
    webhook_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    store_memory_mb: int | None = Field(default=None, ge=16)
    store_dir: Path | None = None
    compact_store: bool = False
    retention_days: float | None = Field(default=None, gt=0, le=36_500)
    max_queued_jobs: int = Field(default=1_000, ge=1)
    max_stored_bytes: int = Field(default=8 * 2**30, ge=1)
    max_upload_bytes: int | None = Field(default=None, ge=1)
    job_seconds: float = Field(default=3_600, gt=0)
    job_memory_mb: int = Field(default=6_144, ge=256)
    lease_seconds: float = Field(default=20, ge=1)
    shutdown_seconds: float = Field(default=8, ge=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split(cls, keys: Any) -> Any:
        if not isinstance(keys, str):
            return keys
        listed = tuple(key.strip() for key in keys.split(",") if key.strip())
        if not listed or not all(key.isascii() and key.isprintable() for key in listed):
            raise ValueError("list one or more keys of printable ASCII, with commas between them")
        return listed

    @field_validator("key_owners", mode="before")
    @classmethod
    def _pair(cls, pairs: Any, info: ValidationInfo) -> Any:
        if not isinstance(pairs, str):
            return pairs
        owners: dict[str, str] = {}
        for number, pair in enumerate(pairs.split(","), 1):
            match = _KEY_OWNER.fullmatch(pair.strip())
            if not match:
                raise ValueError(
                    f"write entry {number} as KEY=OWNER, with the `owner` that GET /v1/account "
                    "gives the old key"
                )
            if match[1] not in info.data.get("api_keys", ()) or match[1] in owners:
                raise ValueError(
                    f"the key of entry {number} must be in BIDLENS_API_KEYS, and stand here once"
                )
            owners[match[1]] = match[2]
        return owners

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _hosts(cls, hosts: Any) -> Any:
        listed = hosts.split(",") if isinstance(hosts, str) else hosts
        listed = tuple(host.strip().lower() for host in listed if host.strip())
        if not all(map(_HOST.fullmatch, listed)):
            raise ValueError("list each as HOST or HOST:PORT, without a scheme, path or wildcard")
        return listed

    @field_validator("root_path")
    @classmethod
    def _path(cls, path: str) -> str:
        path = path.removesuffix("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII) or path in ("/v1", "/static"):
            raise ValueError("give a path such as /bidlens, other than /v1 and /static")
        return path

    @field_validator("redis_url")
    @classmethod
    def _readable(cls, url: str | None) -> str | None:
        if url is not None:
            read_url(url)
        return url

    @property
    def address(self) -> Address:
        return read_url(self.redis_url or "redis://127.0.0.1:6379/0")

    @property
    def retention_seconds(self) -> float:
        """0 keeps records for ever."""
        return (self.retention_days or 0) * 86_400
