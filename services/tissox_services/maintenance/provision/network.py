"""What a request changes in the host name, and in NetworkManager's profiles."""

import re
import uuid
from pathlib import Path

from tissox_services.maintenance.provision.files import Change
from tissox_services.maintenance.provision.request import Request

_PROFILES = Path("etc/NetworkManager/system-connections")
_LONGEST_NAME_BYTES = 32
_PROFILE = """\
[connection]
id={id}
uuid={uuid}
type=wifi
autoconnect-priority={priority}

[wifi]
{ssid}
powersave=2
"""
_SECURITY = "\n[wifi-security]\nkey-mgmt=wpa-psk\npsk={psk}\n"
# WPA2 alone. The Pi's radio cannot protect management frames as an access point.
_HOTSPOT = """\
mode=ap
band=bg
{security}proto=rsn
pairwise=ccmp
group=ccmp
pmf=1

[ipv4]
method=shared
address1=10.42.0.1/24

[ipv6]
method=disabled
"""
_MODEM = """\
[connection]
id={id}
uuid={uuid}
type=gsm
autoconnect-retries=0

[gsm]
apn={apn}
"""


def network_changes(request: Request, device: str, root: Path) -> list[Change]:
    device = request.values.get("device", device)
    changes = _wifi(request, root) + _hotspot(request, device, root) + _modem(request, root)
    if "device" in request.values:
        hosts = root / "etc/hosts"
        lines = [
            line for line in hosts.read_text().splitlines() if line.split()[:1] != ["127.0.1.1"]
        ]
        changes.append(Change(hosts, "\n".join([*lines, f"127.0.1.1\t{device}\n"])))
        changes.append(Change(root / "etc/hostname", f"{device}\n"))
    return changes


def _wifi(request: Request, root: Path) -> list[Change]:
    name, password = map(request.values.get, ("wifi_name", "wifi_password"))
    path = root / _PROFILES / "tissox-wifi.nmconnection"
    if password and not name:
        raise request.refusal("wifi_password", "a password needs a line `wifi_name = …` too")
    if not name:
        return [] if name is None else [Change(path, None)]
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        raise request.refusal("wifi_name", "a network's name has at most 32 bytes: check it")
    if password is None:
        raise request.refusal("wifi_name", "add wifi_password, left empty for an open network")
    return [Change(path, _profile(path, name, 10) + _security(password), secret=True)]


def _hotspot(request: Request, device: str, root: Path) -> list[Change]:
    """It has the box's name, and comes up when no other network is in reach."""
    password = request.values.get("hotspot_password")
    path = root / _PROFILES / "tissox-hotspot.nmconnection"
    if password:
        text = _profile(path, device, -10) + _HOTSPOT.format(security=_security(password))
    elif password is not None:
        text = None
    elif "device" in request.values and path.exists():
        text = re.sub(r"(?m)^ssid=.*", _ssid(device), path.read_text())
    else:
        return []
    return [Change(path, text, secret=True)]


def _modem(request: Request, root: Path) -> list[Change]:
    """It is tried again without end, since an ambulance drives in and out of coverage."""
    if (apn := request.values.get("modem_apn")) is None:
        return []
    path = root / _PROFILES / "tissox-modem.nmconnection"
    text = _MODEM.format(id=path.stem, uuid=_uuid(path), apn=apn) if apn else None
    return [Change(path, text, secret=True)]


def _profile(path: Path, name: str, priority: int) -> str:
    return _PROFILE.format(id=path.stem, uuid=_uuid(path), priority=priority, ssid=_ssid(name))


def _uuid(path: Path) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_URL, path.name)


def _ssid(name: str) -> str:
    """The name as a list of bytes, the one form in which no character is special."""
    return "ssid=" + "".join(f"{byte};" for byte in name.encode()[:_LONGEST_NAME_BYTES])


def _security(password: str) -> str:
    escaped = password.replace("\\", "\\\\").replace(" ", "\\s")
    return _SECURITY.format(psk=escaped) if password else ""
