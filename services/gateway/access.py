"""Who may reach the servers. The rule is the same for gRPC and for the web map."""

import hmac
import ipaddress
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from landstream.common.errors import ConfigError

TOKEN_VARIABLE = "LANDSTREAM_TOKEN"
LARGEST_REQUEST = 64 << 10
_SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_token(token: str) -> str:
    if not re.fullmatch(r"[!-~]+", token):
        raise ConfigError("a token must be of printable ASCII characters, without spaces")
    return token


def read_token(file: Path | None) -> str | None:
    """An empty one is refused, since it is more likely a slip than a wish for none."""
    try:
        token = file.read_text("utf-8-sig", "replace") if file else os.environ.get(TOKEN_VARIABLE)
    except OSError as error:
        raise ConfigError(f"{file}: {error.strerror}") from None
    if token is not None and not token.strip():
        raise ConfigError(f"{file or TOKEN_VARIABLE}: the token is empty")
    return token and token.strip()


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise ConfigError(
                f"{self.host} is not loopback, so a token is needed: set {TOKEN_VARIABLE} or --token-file"
            )
        if self.token is not None and len(check_token(self.token)) < _SHORTEST_TOKEN and not is_loopback(self.host):
            raise ConfigError(f"on {self.host}, the token must have at least {_SHORTEST_TOKEN} characters")
        if (self.certificate is None) != (self.key is None):
            raise ConfigError("TLS needs both --tls-cert and --tls-key")
        self.tls_context()

    def address(self, port: int) -> str:
        host = self.host.strip("[]")
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    def admits(self, presented: str | None) -> bool:
        return self.token is None or hmac.compare_digest(
            (presented or "").encode(errors="replace"), self.token.encode()
        )

    def tls_context(self) -> ssl.SSLContext | None:
        if self.certificate is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            cause = "they must be a matching pair in PEM, without a pass phrase"
            cause = cause if isinstance(error, ssl.SSLError) else error.strerror or cause
            raise ConfigError(f"{self.certificate} and {self.key}: {cause}") from None
        return context


def bearer(header: str | None) -> str | None:
    scheme, _, token = (header or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None
