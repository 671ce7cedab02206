"""Stands between a client and a gateway, and loses a reply on demand."""

import socket
import threading
from contextlib import ExitStack, suppress

_HEADERS = 1  # the kind of HTTP/2 frame that opens a reply


class Proxy(ExitStack):
    def __init__(self, target):
        super().__init__()
        host, port = target.split(":")
        self._target = host, int(port)
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(_cut, self._listener)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.replies_to_lose = 0
        _spawn(self._accept)

    def _accept(self):
        while True:
            client, _ = self._listener.accept()
            gateway = socket.create_connection(self._target)
            self.callback(_cut, client, gateway)
            _spawn(self._pass_requests, client, gateway)
            _spawn(self._pass_replies, gateway, client)

    def _pass_requests(self, client, gateway):
        with client:
            while data := client.recv(2**16):
                gateway.sendall(data)
            _cut(gateway)

    def _pass_replies(self, gateway, client):
        with gateway, gateway.makefile("rb") as frames:
            while len(header := frames.read(9)) == 9:
                if header[3] == _HEADERS and self.replies_to_lose:
                    self.replies_to_lose -= 1
                    break
                client.sendall(header + frames.read(int.from_bytes(header[:3])))
            _cut(client, gateway)


def _spawn(work, *arguments):
    def run():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=run, daemon=True).start()


def _cut(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
