"""The serial ports of this computer. None is opened, for another instrument may hang on it."""

from serial.tools.list_ports import comports


def list_ports() -> dict[str, str]:
    """Each port with what the system says of it. USB ports, the likeliest, come first."""
    found = [
        port
        for port in comports()
        if port.vid is not None or not _placeholder(port.device, port.hwid)
    ]
    found.sort(key=lambda port: (port.vid is None, len(port.device), port.device))
    return {port.device: "" if port.description == "n/a" else port.description for port in found}


def _placeholder(device: str, hardware_id: str) -> bool:
    """Linux names 32 built-in ports, whether or not they exist."""
    return device.startswith("/dev/ttyS") and hardware_id == "n/a"
