"""Settings, read from BANKFULL_* environment variables."""

import os
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import AfterValidator, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


def _default_home() -> Path:
    # PostgreSQL will not run as root, and no other user can enter root's own home.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        return Path("/var/lib/bankfull")
    return platformdirs.user_data_path("bankfull")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BANKFULL_", env_ignore_empty=True, frozen=True)

    home: Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())] = Field(
        default_factory=_default_home
    )
    database_url: SecretStr | None = None
    admin_key: SecretStr | None = None
    device: str = Field("auto", pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$")

    def environment(self) -> dict[str, str]:
        """An environment in which a child process reads these same settings."""
        child = dict(os.environ)
        for name, value in self:
            text = value.get_secret_value() if isinstance(value, SecretStr) else value
            child[f"BANKFULL_{name.upper()}"] = "" if text is None else str(text)
        return child
