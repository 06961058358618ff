"""Server addresses, kept so plain that every URL parser reads them alike."""

import ipaddress
import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from harness.errors import HarnessError

DEEPSEEK_URL = "https://api.deepseek.com"
OPENAI_URL = "https://api.openai.com"
OPENROUTER_URL = "https://openrouter.ai"

_PLAIN = re.compile(
    r"https?://([a-z0-9_-]+(\.[a-z0-9_-]+)*\.?|\[[0-9a-f:.]+\])(:\d{1,5})?(/[\w.~%:@+/-]*)?",
    re.ASCII | re.IGNORECASE,
)


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    @classmethod
    def of(cls, url: str) -> "Origin":
        parts = urlsplit(url)
        usual_port = 443 if parts.scheme == "https" else 80
        port = usual_port if parts.port is None else parts.port
        return cls(parts.scheme, parts.hostname or "", port)

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def checked_url(url: str) -> str:
    """The base of the API, also when given the whole address of an endpoint."""
    url = url.strip()
    if not _PLAIN.fullmatch(url):
        raise ValueError(
            "give the server's address as http(s)://HOST[:PORT][/PATH], "
            "with no user name, password or query"
        )
    Origin.of(url)  # Raises on a port out of range or a malformed IPv6 address.
    return url.rstrip("/").removesuffix("/chat/completions").removesuffix("/responses")


def proxy_for(url: str) -> str | None:
    """The proxy that the environment or the system names for this server, and no other's."""
    from urllib.request import getproxies, proxy_bypass

    origin, proxies = Origin.of(url), getproxies()
    kind = origin.scheme if proxies.get(origin.scheme) else "all"
    # A proxy's loopback is not ours.
    if origin.is_loopback or not proxies.get(kind) or proxy_bypass(f"{origin.host}:{origin.port}"):
        return None
    scheme, _, place = proxies[kind].strip().rpartition("://")
    # GNOME writes socks:// for SOCKS5.
    scheme = {"": "http", "socks": "socks5"}.get(scheme.lower(), scheme)
    proxy = f"{scheme}://{place}"
    with suppress(ValueError):
        found = Origin.of(proxy)
        if found.host and found.scheme in ("http", "https", "socks5", "socks5h"):
            return proxy
    raise HarnessError(
        f"{kind.upper()}_PROXY cannot be used: give it as http://HOST:PORT or socks5://HOST:PORT, "
        f"or add {origin.host} to NO_PROXY."
    )
