"""Hundreds of made-up sites that speak the HTTPS API. They share no code with sfnweb."""

import asyncio
import base64
import contextlib
import json
import ssl
import threading
import time
from datetime import datetime, timezone

from lab import run

FIRST_PORT = 20000


def make_certificates(folder, count):
    """One for each site, as each box makes its own."""
    key = folder / "key.pem"
    run("openssl", "ecparam", "-name", "prime256v1", "-genkey", "-out", key)
    new = ["openssl", "req", "-x509", "-key", key, "-addext", "subjectAltName=IP:127.0.0.1"]
    for number in range(count):
        run(*new, "-days", 3650, "-subj", f"/CN=site {number}", "-out", folder / f"{number}.pem")


def timestamp(seconds):
    return f"{datetime.fromtimestamp(seconds, timezone.utc):%FT%T.%f}Z"


class Endpoint:
    """`fault` is one of: refuses, silent, hangs, garbage, or None."""

    def __init__(self, number):
        self.number, self.name = number, f"site {number:03}"
        self.address = f"https://127.0.0.1:{FIRST_PORT + number}"
        self.token = f"secret-{number}"
        self.fault = None
        self.status = {"site": self.name, "state": "ON_AIR", "firmware": "1.0"}
        self.status |= {"plan_fingerprint": "6f1c0e5a9d3b7742", "margin_ms": 380 + number % 40}
        self.bytes = "right"
        self.refusal = None
        self.dies_when_validated = False
        self.plan = self.validated = self.applied = self.ordered = self.finished = None
        self.update_ends = "good"  # Or "rolled back", or "lost".
        self.can_skip = self.skipped = False

    def update(self):
        """Half a second to install, as long to reboot, and as long on trial."""
        if not self.ordered:
            return {"booted_slot": "A", "can_skip": self.can_skip, "skipped": self.skipped}
        step = int((time.monotonic() - self.ordered) * 2)
        if step == 0:
            return {"booted_slot": "A", "phase": "INSTALLING", "percent": 40}
        if step == 1 or self.update_ends == "lost":
            raise ConnectionError
        if step == 2:
            return {"booted_slot": "B", "phase": "ON_TRIAL"}
        self.finished = self.finished or time.monotonic()
        if self.update_ends == "rolled back":
            return {"booted_slot": "A", "phase": "FAILED", "detail": "1.1 did not get on air"}
        self.status["firmware"] = "1.1"
        return {"booted_slot": "B"}

    def frames(self, count):
        starts = [(int(time.time() * 2) - back) / 2 for back in reversed(range(count))]
        return [
            {"start": timestamp(start), "emission": timestamp(start + 0.9), "sent": True}
            | {"fingerprint": f"{self.bytes} {start}"}
            for start in starts
        ]

    def apply(self, wish):
        if self.refusal:
            return {"result": "INVALID", "message": self.refusal}
        if wish.get("dry_run"):
            self.validated = time.monotonic()
            self.fault = "garbage" if self.dies_when_validated else None
            return {"message": "the plan is valid"}
        self.plan, self.applied = base64.b64decode(wish["content"]).decode(), time.monotonic()
        return {"message": "the plan is applied"}

    def answer(self, request):
        if "apply" in request:
            return self.apply(request["apply"])
        if "update" in request:
            skips = request["update"].get("skip_if_running")
            if skips and not self.can_skip:
                return {"result": "INVALID", "message": "skip_if_running: Cannot find field."}
            self.skipped = bool(skips) and self.status["firmware"] == "1.1"
            self.ordered = None if self.skipped else time.monotonic()
            return {"message": "ordered"}
        if "cancel_pending" in request:
            had = self.status.pop("pending", None)
            return {"message": "dropped"} if had else {"result": "NOT_FOUND", "message": "none"}
        now = {
            "update": self.update(),
            "frames": self.frames(180 if "get_frames" in request else 16),
        }
        return {"status": self.status | now}

    async def serve(self, reader, writer):
        with contextlib.suppress(OSError, EOFError), contextlib.closing(writer):
            if self.fault in ("silent", "hangs"):
                return await reader.read()
            lines = (await reader.readuntil(b"\r\n\r\n")).decode().split("\r\n")
            headers = dict(line.lower().split(": ", 1) for line in lines[1:-2])
            request = json.loads(await reader.readexactly(int(headers["content-length"])))
            if headers["authorization"] != f"bearer {self.token}":
                code, body = 401, "this needs a token"
            elif self.fault == "garbage":
                code, body = 200, "<html>\033[2JA router's page</html>"
            else:
                code, body = 200, json.dumps(self.answer(request))
            writer.write(f"HTTP/1.1 {code} .\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
            await writer.drain()


class Endpoints(list):
    def __init__(self, lab, certificates, count):
        super().__init__(Endpoint(number) for number in range(count))
        self.lab, self.certificates = lab, certificates
        own = [(certificates / f"{site.number}.pem").read_text() for site in self]
        self.ca = lab.write("sites.pem", "".join(own))
        self.list = lab.write("sites", "".join(f"{s.name} {s.address} {s.token}\n" for s in self))

    def kill_a_tenth(self, faults=("refuses", "garbage")):
        """The usual faults show at once, so they need no timeout that a busy machine could pass."""
        for turn, site in enumerate(dead := self[5::10]):
            site.fault = faults[turn % len(faults)]
        return {site.name for site in dead}

    def start(self):
        ready = threading.Event()

        async def work():
            for site in (site for site in self if site.fault != "refuses"):
                tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                names = (f"{site.number}.pem", "key.pem")
                tls.load_cert_chain(*(self.certificates / name for name in names))
                place = ("127.0.0.1", FIRST_PORT + site.number)
                await asyncio.start_server(
                    site.serve, *place, ssl=None if site.fault == "silent" else tls
                )
            ready.set()
            await asyncio.to_thread(self.lab.stopping.wait)

        self.lab.thread(lambda: asyncio.run(work()))
        assert ready.wait(60)

    def ctl(self, *words, patience=60, **options):
        places = ["--sites", self.list, "--ca", self.ca, "--timeout", patience]
        return run("sfnctl", *places, *words, **options)
