import socket
from contextlib import closing

from eisdiag_device.link import Link


def test_what_a_meter_says_on_connecting_is_kept(monkeypatch):
    ours, meters = socket.socketpair()
    with meters:
        meters.sendall(b"Hello")
        monkeypatch.setattr(socket, "create_connection", lambda *_, **__: ours)
        with closing(Link("socket://127.0.0.1:1", 9600)) as link:
            assert link.read(5) == b"Hello"
