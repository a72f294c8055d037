"""Which of this computer's addresses a phone is given. The system is asked, and nothing is sent."""

import re
import socket
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from stressml._support.options import spell
from stressml.errors import StressMLError

_PRIVATE = [IPv4Network(text) for text in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16")]
# These are not public either, but a phone is seldom on them: loopback, link-local, and a carrier's or VPN's.
_ON_REQUEST = [IPv4Network(text) for text in ("127.0.0.0/8", "169.254.0.0/16", "100.64.0.0/10")]
_VIRTUAL = re.compile(
    r"^(lo\d*$|docker|br-|bridge|veth|virbr|vmnet|vbox|lx[cd]|podman|cni|u?tun|tap|wg|zt|ppp|ipsec)"
    r"|virtual|vmware|vpn|tailscale|wireguard|zerotier|loopback",
    re.I,
)
_WIRELESS = re.compile(r"wl|wi-?fi", re.I)
_REMEDY = "Join the phone's Wi-Fi or its hotspot, and start again"


class Interface(NamedTuple):
    name: str
    address: str

    def __str__(self) -> str:
        return f"{self.address} ({self.name})"


def interfaces() -> list[Interface]:
    """Return the IPv4 addresses of the interfaces that are up."""
    import psutil

    down = {name for name, state in psutil.net_if_stats().items() if not state.isup}
    return [
        Interface(name, each.address)
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if each.family == socket.AF_INET and name not in down
    ]


def _is_in(address: str, networks: list[IPv4Network]) -> bool:
    return any(IPv4Address(address) in network for network in networks)


def _format_interfaces(found: list[Interface]) -> str:
    return ", ".join(map(str, found)) or "none"


def _check_wanted(wanted: str, found: list[Interface]) -> None:
    own = [each for each in found if _is_in(each.address, _PRIVATE + _ON_REQUEST)]
    if wanted not in (each.address for each in own):
        is_public = wanted in (each.address for each in found)
        if is_public:
            fault = "is a public address"
        else:
            fault = "is not an IPv4 address of this computer"
        raise StressMLError(
            f"{spell('phone', wanted)} {fault}. Give one of its private ones: {_format_interfaces(own)}.",
            option="phone",
            choices=[each.address for each in own],
        )


def choose_address(wanted: str | None = None) -> tuple[str, list[Interface]]:
    """Return the address to listen on, and the others that a phone might reach."""
    found = interfaces()
    if wanted is not None:
        _check_wanted(wanted, found)
        return wanted, []
    private = [each for each in found if _is_in(each.address, _PRIVATE)]
    if real := [each for each in private if not _VIRTUAL.search(each.name)]:
        first, *others = sorted(real, key=lambda each: not _WIRELESS.match(each.name))
        return first.address, others
    if public := [each for each in found if not _is_in(each.address, _PRIVATE + _ON_REQUEST)]:
        raise StressMLError(
            f"{spell('phone', True)} needs a private network, and this computer is on a public one: "
            f"{_format_interfaces(public)}. Anyone on the internet could reach it there. {_REMEDY}.",
            option="phone",
        )
    remedy = _REMEDY
    if unlikely := [each for each in found if not IPv4Address(each.address).is_loopback]:
        remedy += f"; or, if the phone can reach {_format_interfaces(unlikely)}, name it with {spell('phone', 'IP')}"
    raise StressMLError(
        f"{spell('phone', True)} needs a private network, and this computer is on none. {remedy}.",
        option="phone",
    )
