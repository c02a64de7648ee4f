"""Settings, read from BANKFULL_* environment variables."""

import os
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import AfterValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def _without_last_slash(url: str) -> str:
    return url.rstrip("/")


_WebAddress = Annotated[
    str, Field(pattern=r"^https?://[^\s?#<>|@]+$"), AfterValidator(_without_last_slash)
]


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

    home: Annotated[Path, AfterValidator(_absolute)] = Field(
        default_factory=_default_home,
        description="The embedded database's folder. Its log is `postgres.log` there, and the "
        "demo uses `demo` inside it.",
    )
    database_url: SecretStr | None = Field(
        None,
        description="An external PostgreSQL. Give every process the same role, since they read "
        "and end each other's connections.",
    )
    admin_key: SecretStr | None = Field(
        None, description="A new one revokes the one set before. If unset, one is printed once."
    )
    device: str = Field(
        "auto",
        pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$",
        description="`auto` falls back to the CPU. A named one that fails its trial stops `serve`.",
    )
    heartbeat_folder: Path | None = Field(
        None, description="Where each worker process touches bankfull-QUEUE.alive every 2 s."
    )
    usgs_key: SecretStr | None = Field(None, description="Free, and raises the USGS's quota.")
    open_meteo_key: SecretStr | None = Field(None, description="Needed for commercial use.")
    webhook_allow: str = Field(
        "",
        description="The private networks that webhooks, recipients and feeds may reach, "
        "separated by commas.",
    )
    requests_per_minute: int = Field(6000, ge=1, description="For each key, in each API process.")
    cors_origins: str = Field(
        "", description="The origins whose pages may call the API, separated by commas."
    )
    public_url: _WebAddress | None = Field(
        None,
        description="The address in links. Its path serves in place of X-Forwarded-Prefix.",
    )
    public_cap: bool = Field(False, description="Serve the CAP feed and messages without a key.")
    map_tiles: str | None = Field(
        None,
        pattern=r"^https?://[\w.:-]+/[^\s'\";]*\{z\}[^\s'\";]*$",
        description="A tile server's pattern. The dashboard loads nothing else from elsewhere.",
    )
    map_credit: str = Field("", description="The credit that the tile server asks for.")
    cap_sender: str = Field(
        "bankfull", pattern=r"^[\w.@/:-]+$", description="The `sender` of CAP messages."
    )

    @field_validator("webhook_allow")
    @classmethod
    def _check_networks(cls, text: str) -> str:
        _networks(text)
        return text

    @property
    def allowed_networks(self) -> list[IPv4Network | IPv6Network]:
        """The private networks that webhooks, recipients and feeds may reach."""
        return _networks(self.webhook_allow)

    def environment(self) -> dict[str, str]:
        """An environment in which a child process reads these same settings."""
        child = dict(os.environ)
        for name, value in self:
            text = value.get_secret_value() if isinstance(value, SecretStr) else value
            child[f"BANKFULL_{name.upper()}"] = "" if text is None else str(text)
        return child
