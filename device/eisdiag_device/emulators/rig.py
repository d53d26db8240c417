"""A whole emulated bench around one simulated battery, on a virtual clock."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np

from eisdiag.meter import Meter
from eisdiag.simulation import Battery
from eisdiag_device.bench.assembly import Bench, assemble, start
from eisdiag_device.bench.description import BenchDescription, MeterTable
from eisdiag_device.emulators import Hookup, start_emulator
from eisdiag_device.emulators.climate import EspecEmulator, ThermometerEmulator
from eisdiag_device.emulators.direct import DirectLink, DirectMeter
from eisdiag_device.emulators.flaws import Flaws
from eisdiag_device.emulators.listeners import TcpListener
from eisdiag_device.emulators.loads import LOADS
from eisdiag_device.emulators.plant import Plant
from eisdiag_device.emulators.server import Device, Emulator
from eisdiag_device.emulators.supplies import SUPPLIES
from eisdiag_device.faults import meter_error
from eisdiag_device.lines import ByteLink
from eisdiag_device.link import Link
from eisdiag_device.meters import open_meter

_RATINGS = {
    "korad-ka3005p": {"voltage_v": 30, "current_a": 5, "power_w": 150},
    "rigol-dp800": {"voltage_v": 30, "current_a": 3, "power_w": 90},
    "siglent-spd1000x": {"voltage_v": 16, "current_a": 8, "power_w": 128},
    "rigol-dl3000": {"voltage_v": 150, "current_a": 40, "power_w": 200},
    "siglent-sdl1000x": {"voltage_v": 150, "current_a": 30, "power_w": 200},
}


class Rig:
    """The instruments are those named, or those of the description `like`.

    `devices` holds the emulators by role: supply, load, chamber and probe.
    `ideal` supplies and loads read exactly, and their leads have no resistance.
    """

    def __init__(
        self,
        battery: Battery | None = None,
        *,
        supply: str = "siglent-spd1000x",
        load: str = "siglent-sdl1000x",
        chamber: bool = True,
        probe: bool = True,
        meter: str = "board",
        like: BenchDescription | None = None,
        start_at: datetime | None = None,
        room_c: float = 25.0,
        seed: int = 0,
        ideal: bool = False,
    ) -> None:
        self._like = like = like or _standard(supply, load, chamber, probe, meter)
        start_at = start_at or datetime.now().astimezone().replace(microsecond=0)
        self.plant = self.clock = plant = Plant(battery or Battery(), start_at, room_c)
        self.supply = SUPPLIES[like.supply.driver](
            plant, Flaws(None if ideal else f"supply {seed}")
        )
        self.load = LOADS[like.load.driver](plant, Flaws(None if ideal else f"load {seed}"))
        self.chamber = EspecEmulator(plant)
        self.devices: dict[str, Device] = {"supply": self.supply, "load": self.load}
        if like.chamber:
            self.devices["chamber"] = self.chamber
        if like.probe:
            self.devices["probe"] = ThermometerEmulator(plant)
        self.unplugged: set[str] = set()  # roles whose cable is pulled
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._servers = ExitStack()

    @property
    def battery(self) -> Battery:
        return self.plant.battery

    @battery.setter
    def battery(self, battery: Battery) -> None:
        self.plant.connect(battery)

    @property
    def charge_out_ah(self) -> float:
        return self.plant.charge_out_ah

    @property
    def charge_in_ah(self) -> float:
        return self.plant.charge_in_ah

    @property
    def both_on_seen(self) -> bool:
        return self.plant.both_on_seen

    @property
    def all_off(self) -> bool:
        return not any(device.output_on for device in self.devices.values())

    @cached_property
    def description(self) -> BenchDescription:
        """With the TCP ports on which the emulators are served from now on."""
        ports = {role: self._serve(role) for role in self.devices}
        return self._at(ports | ({"meter": self._meter_port} if self._like.meter else {}), False)

    def open(self, direct: bool = False, time_scale: float = 1.0) -> Bench:
        """Over TCP, or `direct` in this thread, which is many times faster.

        The thermometer is always direct: over TCP every reading would wait for its next line.
        """
        ports = {role: role for role in self.devices}
        if not direct:
            ports |= {r: getattr(self.description, r).port for r in self.devices if r != "probe"}
        bench = assemble(self._at(ports, True), self.clock, self._connect, time_scale)
        return start(replace(bench, meter_opener=self._open_meter))

    def open_meter(self, direct: bool = False) -> Meter:
        """The meter's driver on its emulator, or `direct` the simulator's spectrum."""
        if direct:
            return DirectMeter(self.plant, self._rng)
        return self._open_meter(self._like.meter or MeterTable(name="board"), None)

    def close(self) -> None:
        self._servers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _at(self, ports: dict[str, str], emulated: bool) -> BenchDescription:
        values = self._like.model_dump()
        for role, port in ports.items():
            values[role] |= {"port": port} | ({"driver": "lines"} if role == "probe" else {})
        return BenchDescription.model_validate(values | {"emulated": emulated})

    def _connect(self, port: str, baud_rate: int) -> ByteLink:
        if port not in self.devices:
            return Link(port, baud_rate)
        if port in self.unplugged:
            raise meter_error("port-missing", port=port)
        return DirectLink(self.devices[port], port, lambda: port not in self.unplugged)

    def _serve(self, role: str) -> str:
        device = _Cable(self.devices[role], role, self.unplugged)
        return self._servers.enter_context(Emulator(device, TcpListener(0))).port

    def _open_meter(self, table: MeterTable, battery_v: float | None) -> Meter:
        return open_meter(table.name, self._meter_port, table.options, battery_v)

    @cached_property
    def _meter_port(self) -> str:
        name = self._like.meter.name if self._like.meter else "board"
        emulator = start_emulator(name, [self.battery], seed=self._seed)
        self._servers.enter_context(emulator)

        meter: Any = emulator.device  # every meter's emulator has `hookups`

        def follow() -> None:
            meter.hookups[0] = Hookup(self.battery)

        self.plant.watchers.append(follow)
        return emulator.port


class _Cable:
    """Carries nothing while it is pulled."""

    def __init__(self, device: Device, role: str, unplugged: set[str]) -> None:
        self._device, self._role, self._unplugged = device, role, unplugged

    @property
    def output_on(self) -> bool:
        return self._device.output_on

    def receive(self, data: bytes, now_s: float) -> bytes:
        return b"" if self._role in self._unplugged else self._device.receive(data, now_s)

    def advance(self, now_s: float, link_free: bool) -> bytes:
        return b"" if self._role in self._unplugged else self._device.advance(now_s, link_free)


def _standard(supply: str, load: str, chamber: bool, probe: bool, meter: str) -> BenchDescription:
    values: dict[str, Any] = {
        "emulated": True,
        "supply": {"driver": supply, **_RATINGS[supply]},
        "load": {"driver": load, **_RATINGS[load]},
        "chamber": {"driver": "espec", "least_c": -40, "most_c": 80} if chamber else None,
        "probe": {"driver": "lines"} if probe else None,
        "meter": {"name": meter},
    }
    return BenchDescription.model_validate(values)
