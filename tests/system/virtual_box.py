"""The appliance in QEMU."""

import contextlib
import json
import socket

from lab import DVBT, run, wait_for

SETTINGS = """name: "hilltop" clock { source: FEED } latency_ms: 700
feed { name: "east" path { url: "rtp://:5000" } } output { path { url: "rtp://127.0.0.1:6000" } }"""


class Machine:
    def __init__(self, lab, images, hardware=()):
        self.lab, self.images, self.hardware = lab, images, hardware
        self.disk = lab.folder / "disk.img"
        run("cp", "--sparse=always", images / "sfnsync-1.0.img", self.disk)
        self.power_on()

    def power_on(self):
        forwards = "hostfwd=tcp:127.0.0.1:2222-:22,hostfwd=udp:127.0.0.1:5000-:5000"
        machine = "-accel tcg -cpu Westmere -m 1024 -display none -device i6300esb".split()
        disk = ["-drive", f"file={self.disk},format=raw,if=none,id=own"]
        disk += ["-device", "virtio-blk-pci,drive=own,addr=0x10,bootindex=0"]
        network = ["-netdev", f"user,id=management,restrict=on,{forwards}"]
        network += ["-device", "virtio-net-pci,netdev=management,addr=0x11"]
        console = ["-serial", "file:console.log", "-monitor", "unix:monitor,server,nowait"]
        self.qemu = self.lab.start(
            "qemu", "qemu-system-x86_64", *machine, *self.hardware, *disk, *network, *console
        )
        wait_for(self.status, "the box to boot", 400)

    def monitor(self, command):
        with socket.socket(socket.AF_UNIX) as line:
            line.connect(str(self.lab.folder / "monitor"))
            line.sendall(command.encode() + b"\n")
            said = b""
            while said.count(b"(qemu)") < 2:
                said += line.recv(4096)

    def cut_power(self):
        self.qemu.kill()
        self.qemu.wait()

    def ssh(self, command, **options):
        known = f"UserKnownHostsFile={self.lab.folder}/known"
        flags = [known, "StrictHostKeyChecking=accept-new", "ConnectTimeout=30", "BatchMode=yes"]
        flags = [f"-o{flag}" for flag in [*flags, "ServerAliveInterval=15"]]
        who = ["-F", "none", "-i", self.images / "id", "-p", "2222", "root@127.0.0.1"]
        return run("ssh", *flags, *who, command, **options).stdout

    def status(self):
        status = json.loads(self.ssh("sfnctl status --json", code=None) or "{}")
        return status if "update" in status else None

    def wait_until(self, slot, phase):
        def reached():
            update = (self.status() or {}).get("update", {})
            return (update.get("booted_slot"), update.get("phase")) == (slot, phase) and update

        return wait_for(reached, f"{phase} in slot {slot}", 600)["detail"]

    def commission(self):
        self.ssh("sfnctl apply plan -", input=DVBT)
        self.ssh("sfnctl apply settings -", input=SETTINGS)
        self.ssh("echo OPTIONS=--settle 8 --deadline 60 >/var/lib/site/sfnupdate; sync")

    @contextlib.contextmanager
    def feed(self, url):
        mode = ["--modulation", "qpsk", "--code-rate", "1/2", "--lead-in", "0"]
        feed = ["-i", self.lab.services, "-o", url, *mode]
        head = self.lab.start("headend", "sfntool", "headend", *feed)
        yield
        self.lab.stop(head)

    def goes_on_air(self):
        with self.feed("rtp://127.0.0.1:5000"):
            wait_for(lambda: (self.status() or {}).get("state") == "ON_AIR", "on air", 45)

    def upload(self, version):
        with open(self.images / f"sfnsync-{version}.raucb", "rb") as bundle:
            self.ssh("cat >/var/bundle && sync", stdin=bundle)
