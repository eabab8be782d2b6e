"""What an operator can set, read from PROCURE_* environment variables."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from procure_ray.model.errors import InputError, Problem


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "procure-ray"


class Settings(BaseSettings):
    """docs/service.md explains each. A bad value raises an `InputError` that names its variable."""

    model_config = SettingsConfigDict(
        env_prefix="PROCURE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    home: Path = Field(default_factory=_default_home)
    database_url: str | None = Field(default=None, repr=False)
    ray_address: str | None = None
    ray_cpus: int | None = Field(default=None, ge=1)
    lease_seconds: float = Field(default=30, ge=1, le=86_400)
    max_failures: int = Field(default=5, ge=1)
    retry_seconds: float = Field(default=2, ge=0, le=3_600)
    admin_key: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            # Pydantic's own text would quote the value, which may be a secret.
            raise InputError(
                Problem(fault["msg"], field=f"PROCURE_{fault['loc'][0]}".upper())
                for fault in error.errors()
            ) from None

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return Path(os.path.expanduser(home)).resolve()  # noqa: PTH111 - Path's raises without a home

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()
