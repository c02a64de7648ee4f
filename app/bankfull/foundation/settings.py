"""Settings, read from BANKFULL_* environment variables."""

import os
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import AfterValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

_WEB_ADDRESS = r"^https?://[^\s?#<>|@]+$"


def _without_end(url: str) -> str:
    return url.rstrip("/")


def _default_home() -> Path:
    # PostgreSQL will not run as root, and no other user can enter root's own home.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        return Path("/var/lib/bankfull")
    return platformdirs.user_data_path("bankfull")


def _absolute(path: Path) -> Path:
    return path.expanduser().resolve()


def _networks(text: str) -> list[IPv4Network | IPv6Network]:
    return [ip_network(part.strip(), strict=False) for part in text.split(",") if part.strip()]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BANKFULL_", env_ignore_empty=True, frozen=True)

    home: Annotated[Path, AfterValidator(_absolute)] = Field(default_factory=_default_home)
    database_url: SecretStr | None = None
    admin_key: SecretStr | None = None
    device: str = Field("auto", pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$")
    heartbeat_folder: Path | None = None
    usgs_key: SecretStr | None = None
    open_meteo_key: SecretStr | None = None
    webhook_allow: str = ""
    requests_per_minute: int = Field(6000, ge=1)
    cors_origins: str = ""
    public_url: Annotated[str, Field(pattern=_WEB_ADDRESS), AfterValidator(_without_end)] | None = (
        None
    )
    public_cap: bool = False
    map_tiles: str | None = Field(None, pattern=r"^https?://[\w.:-]+/[^\s'\";]*\{z\}[^\s'\";]*$")
    map_credit: str = ""
    cap_sender: str = Field("bankfull", pattern=r"^[\w.@/:-]+$")

    @field_validator("webhook_allow")
    @classmethod
    def _check_networks(cls, text: str) -> str:
        _networks(text)
        return text

    @property
    def allowed_networks(self) -> list[IPv4Network | IPv6Network]:
        """The private networks that webhooks and feeds may reach."""
        return _networks(self.webhook_allow)

    def environment(self) -> dict[str, str]:
        """An environment in which a child process reads these same settings."""
        child = dict(os.environ)
        for name, value in self:
            text = value.get_secret_value() if isinstance(value, SecretStr) else value
            child[f"BANKFULL_{name.upper()}"] = "" if text is None else str(text)
        return child
