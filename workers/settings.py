"""Every setting, read from BIDLENS_* environment variables."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="BIDLENS_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    redis_url: str | None = Field(default=None, pattern=r"^(rediss?|unix)://", repr=False)
    api_keys: Annotated[tuple[str, ...], NoDecode] = Field(default=(), repr=False)
    allow_anonymous: bool = False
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

    @property
    def store_url(self) -> str:
        return self.redis_url or "redis://127.0.0.1:6379/0"

    @property
    def retention_seconds(self) -> float:
        """0 keeps records for ever."""
        return (self.retention_days or 0) * 86_400
