"""Where a URL that a user gave may lead: a webhook's, or a feed's."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

from bankfull.foundation.errors import Invalid

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

_ENDS_IN_IPV4 = IPv6Network("::ffff:0:0/96"), IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")


def is_allowed(address: Address, allowed: Sequence[Network]) -> bool:
    """Whether the address is public, or else inside one of the `allowed` networks."""
    address = _unwrapped(address)
    if any(address in network for network in allowed):
        return True
    is_unicast = address in _GLOBAL_UNICAST if address.version == 6 else not address.is_multicast
    return address.is_global and is_unicast


def permitted(found: Iterable[object], allowed: Sequence[Network]) -> list[Address]:
    """Those of a host's addresses that are allowed. If none is, a `PermissionError` says why."""
    addresses = list(dict.fromkeys(ip_address(str(address)) for address in found))
    if kept := [address for address in addresses if is_allowed(address, allowed)]:
        return kept
    raise PermissionError(refusal(addresses[0]))


def check_literal(host: str, allowed: Sequence[Network]) -> None:
    """Refuse a forbidden host early if that needs no look-up. Each attempt checks again."""
    literals = ["127.0.0.1", "::1"] if host.rstrip(".") == "localhost" else [host.strip("[]")]
    try:
        addresses = [ip_address(literal) for literal in literals]
    except ValueError:
        return
    if not any(is_allowed(address, allowed) for address in addresses):
        raise Invalid(refusal(addresses[0]))


def refusal(address: Address) -> str:
    """The message for an address that is not allowed."""
    return (
        f"{address} is a private, loopback or link-local address. To reach it, add its network "
        "to BANKFULL_WEBHOOK_ALLOW."
    )


def _unwrapped(address: Address) -> Address:
    """The IPv4 address that an IPv6 one only carries, or else the address itself."""
    if isinstance(address, IPv4Address):
        return address
    if any(address in network for network in _ENDS_IN_IPV4):
        return IPv4Address(address.packed[-4:])
    return address.sixtofour or address
