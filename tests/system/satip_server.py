"""As much of SAT>IP as a client sees."""

import contextlib
import re
import select
import socket
import struct
import time

from lab import udp_socket


class SatipServer:
    """It has one tuner. Its session expires unless it is kept alive, or `for_ever` is set."""

    def __init__(self, lab, for_ever=False, slow=0):
        self.requests, self.locked, self.alive_until, self.port = [], True, 0, None
        self.lab, self.listener = lab, socket.create_server(("127.0.0.1", 8554))
        self.lifetime, self.slow, self.session = 3600 if for_ever else 3, slow, 0
        self.inlet = udp_socket(5100)
        lab.thread(self.serve)
        lab.thread(self.stream)

    def count(self, method):
        return [one for one, _ in self.requests].count(method)

    def serve(self):
        clients = []
        while not self.lab.stopping.is_set():
            for ready in select.select([self.listener, *clients], [], [], 0.1)[0]:
                if ready is self.listener:
                    clients.append(self.listener.accept()[0])
                    continue
                with contextlib.suppress(OSError):
                    if request := ready.recv(4096).decode():
                        ready.sendall(self.answer(request).encode())
                        continue
                clients.remove(ready)
                ready.close()

    def answer(self, request):
        method, uri = request.split()[:2]
        self.requests.append((method, uri))
        sequence = re.search(r"CSeq: \d+", request)[0]
        alive = time.monotonic() < self.alive_until
        if method == "SETUP":
            if alive:
                return f"RTSP/1.0 503 Service Unavailable\r\n{sequence}\r\n\r\n"
            time.sleep(self.slow)
            self.port = int(re.search(r"unicast;client_port=(\d+)-", request)[1])
            self.session += 1
        elif not alive or f"Session: ab{self.session}" not in request:
            return f"RTSP/1.0 454 Session Not Found\r\n{sequence}\r\n\r\n"
        self.alive_until = 0 if method == "TEARDOWN" else time.monotonic() + self.lifetime
        session = f"Session: ab{self.session};timeout=3\r\ncom.ses.streamID: 7"
        return f"RTSP/1.0 200 OK\r\n{sequence}\r\n{session}\r\n\r\n"

    def stream(self):
        count = 0
        while not self.lab.stopping.is_set():
            if not select.select([self.inlet], [], [], 0.1)[0]:
                continue
            payload, count = self.inlet.recv(2048), count + 1
            if time.monotonic() > self.alive_until:
                continue
            if self.locked:
                self.inlet.sendto(payload, ("127.0.0.1", self.port))
            if count % 200 == 0:
                text = f"ver=1.0;src=1;tuner=1,204,{self.locked:d},12,11347.5,v,dvbs2;pids=all"
                body = b"SES1" + struct.pack(">HH", 0, len(text)) + text.encode().ljust(64, b"\0")
                report = bytes.fromhex("80c90001 00000001 80cc0013 00000001") + body
                self.inlet.sendto(report, ("127.0.0.1", self.port + 1))
