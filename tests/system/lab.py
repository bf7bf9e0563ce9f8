"""Runs the programs as users do, in network namespaces of the test's own."""

import contextlib
import ctypes
import heapq
import json
import os
import random
import select
import shutil
import signal
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("SFN_SHARED", ROOT.parent / "shared"))
DVBT = (ROOT / "examples/plan-dvbt.txtpb").read_text()
DVBT2 = (ROOT / "examples/plan-dvbt2.txtpb").read_text()
# 9.95 Mbit/s, so that many sites can run at once.
MODE = ["--modulation", "16qam", "--code-rate", "1/2"]
NEW_NETWORK_AND_IPC = 0x40000000 | 0x08000000


def run(*command, code=0, **options):
    """Runs a command to its end, and checks its exit code."""
    options.setdefault("text", True)
    done = subprocess.run([str(word) for word in command], capture_output=True, **options)
    assert code is None or done.returncode == code, (done.stdout[-2000:], done.stderr[-2000:])
    return done


def wait_for(condition, what, seconds=int(os.environ.get("SFN_PATIENCE", 120))):
    """The limit only ends a test that has failed, so it allows for a very busy machine."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.2)
    return result


def frames_in(path):
    """Start time to fingerprint, for the frames that went out."""
    lines = path.read_text().splitlines() if path.exists() else []
    rows = [line.split() for line in lines]
    return {row[0]: row[1] for row in rows if len(row) >= 2 and row[-1] not in ("late", "held")}


def udp_socket(port=0):
    one = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    one.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    one.bind(("0.0.0.0", port))
    return one


def write_pcap(path, datagrams):
    """Writes (port, payload) pairs a millisecond apart, as Ethernet frames."""
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for count, (port, payload) in enumerate(datagrams):
            ip = struct.pack(">BBHIBBH", 0x45, 0, 28 + len(payload), 0, 64, 17, 0)
            ip += socket.inet_aton("198.18.0.1") + socket.inet_aton("239.1.1.1")
            udp = struct.pack(">HHHH", 9, port, 8 + len(payload), 0)
            frame = bytes(12) + b"\x08\x00" + ip + udp + payload
            file.write(struct.pack("<IIII", count // 1000, count % 1000 * 1000, *[len(frame)] * 2))
            file.write(frame)


class Daemon:
    def __init__(self, lab, name, settings):
        self.lab, self.name = lab, name
        self.socket = lab.folder / f"{name}.sock"
        self.state = lab.folder / f"{name}.state"
        self.settings = lab.write(f"{name}.settings", f'name: "{name}"\n{settings}\n')

    def launch(self, command, host, env):
        places = ["--settings", self.settings, "--state", self.state, "--socket", self.socket]
        self.process = self.lab.start(self.name, *command, *places, host=host, env=env)
        wait_for(self.answers, f"{self.name} to answer")

    def answers(self):
        assert self.process.poll() is None, self.lab.log(self.name)
        return self.ctl("get", "settings", code=None).returncode == 0

    def ctl(self, *words, **options):
        return run("sfnctl", "--socket", self.socket, *words, **options)

    def status(self):
        return json.loads(self.ctl("status", "--json").stdout)

    def alarms(self):
        return {alarm["name"] for alarm in self.status()["alarms"]}

    def wait_for_state(self, state):
        wait_for(lambda: self.status()["state"] == state, f"{self.name} to be {state}")


class HeadEnd(Daemon):
    def __init__(self, lab, name, settings, host=None, env=None, under=()):
        super().__init__(lab, name, settings)
        self.host, self.under, self.env = host, under, env
        self.start()

    def start(self):
        self.launch([*self.under, "sfnhead"], self.host, self.env)


class Site(Daemon):
    def __init__(self, lab, name, settings, plan, host, under=(), env=None):
        super().__init__(lab, name, settings)
        self.host, self.under, self.env = host, under, env
        self.frames = lab.folder / f"{name}.frames"
        self.plan = plan and lab.write(f"{name}.plan", plan)
        self.start()

    def start(self):
        files = ["--frames", self.frames] + (["--plan", self.plan] if self.plan else [])
        self.launch([*self.under, "sfnd", *files], self.host, self.env)

    def wait_for_frames(self, count):
        before = len(frames_in(self.frames))
        wait_for(lambda: len(frames_in(self.frames)) >= before + count, f"frames of {self.name}")


class Lab:
    """The calling thread moves to a new network namespace, and its children with it."""

    def __init__(self, folder, services):
        self.folder, self.services = folder, services
        self.processes, self.threads = [], []
        self.stopping = threading.Event()
        libc = ctypes.CDLL(None, use_errno=True)
        assert libc.unshare(NEW_NETWORK_AND_IPC) == 0, os.strerror(ctypes.get_errno())
        self.ip("link set lo up")

    def close(self):
        self.stopping.set()
        for process in self.processes:
            process.kill()
            process.wait()
        for thread in self.threads:
            thread.join(5)
        for log in sorted(self.folder.glob("*.log")):
            print(f"--- {log.name}\n{log.read_text(errors='replace')[-2500:]}")

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def log(self, name):
        return (self.folder / f"{name}.log").read_text(errors="replace")

    @staticmethod
    def inside(host):
        return ["nsenter", f"--net=/proc/{host.pid}/ns/net"] if host else []

    def ip(self, words, host=None):
        return run(*self.inside(host), "ip", *words.split())

    def start(self, name, *command, host=None, **options):
        with open(self.folder / f"{name}.log", "ab") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            words = [str(word) for word in [*self.inside(host), *command]]
            self.processes.append(subprocess.Popen(words, cwd=self.folder, **options))
        return self.processes[-1]

    @staticmethod
    def stop(process):
        process.send_signal(signal.SIGTERM)
        return process.wait(60)

    def trace(self, thread, *options):
        """Starts strace on one thread, and waits until it has hold of it."""
        tracer = self.start("strace", "strace", "-p", thread, *options)
        status = Path(f"/proc/{thread}/status")
        wait_for(lambda: "TracerPid:\t0" not in status.read_text(), "strace")
        return tracer

    def thread(self, work):
        self.threads.append(threading.Thread(target=work, daemon=True))
        self.threads[-1].start()

    def serve(self, server):
        server.timeout = 0.1
        self.thread(lambda: [server.handle_request() for _ in iter(self.stopping.is_set, True)])

    def host(self, link, address=None):
        """Another namespace, whose eth0 is cabled to `link` here."""
        host = self.start(link, "unshare", "--net", "sleep", "600")
        own = os.readlink("/proc/thread-self/ns/net")
        wait_for(lambda: os.readlink(f"/proc/{host.pid}/ns/net") != own, "a namespace")
        self.ip(f"link add {link} type veth peer name eth0 netns {host.pid}")
        # A veth leaves checksums to a NIC that is not there.
        run("ethtool", "-K", link, "tx", "off")
        self.ip(f"link set {link} up")
        self.ip("link set eth0 up", host)
        if address:
            self.ip(f"address add {address} dev {link}")
        return host

    def site(self, name, settings, plan=DVBT, host=None, **options):
        return Site(self, name, settings, plan, host, **options)

    def headend(self, *outputs, options=(), host=None):
        """Also records the feed, for reference()."""
        targets = [word for output in (*outputs, "feed.ts") for word in ("--output", output)]
        source = ["--input", self.services, "--lead-in", "0", *MODE, "--carrier", "12M"]
        self.head = self.start(
            "headend", "sfntool", "headend", *source, *targets, *options, host=host
        )

    def reference(self, plan=DVBT, *options):
        """Stops the head-end, and gives the frames that remux makes of its feed."""
        assert self.stop(self.head) == 0
        files = ["--input", "feed.ts", "--output", "remux.ts", "--frames", "remux.frames"]
        plan = self.write("remux.plan", plan)
        run("sfntool", "remux", "--plan", plan, *files, *options, cwd=self.folder)
        return frames_in(self.folder / "remux.frames")

    def modulator(self, name, source, *options):
        with open(self.folder / f"{name}.json", "wb") as report:
            command = ["sfntool", "modulator", "--input", source, "--json", *options]
            return self.start(name, *command, stdout=report)

    def emissions(self, name, result="radiated"):
        lines = (self.folder / f"{name}.json").read_text().split("\n")[:-1]
        rows = [json.loads(line) for line in lines]
        return {row["emission"]: row["fingerprint"] for row in rows if row["result"] == result}

    def relay(
        self, port, to, delay=0.0, jitter=0.0, drop=lambda count: False, only=lambda payload: True
    ):
        """Passes datagrams on late, out of order, or not at all. `drop` sees `only` some."""
        inlet, chance = udp_socket(port), random.Random(port)

        def work():
            queue, count = [], 0
            while not self.stopping.is_set():
                if select.select([inlet], [], [], 0.003)[0]:
                    due = time.monotonic() + delay + chance.uniform(0, jitter)
                    payload, count = inlet.recv(2048), count + 1
                    if not (only(payload) and drop(count)):
                        heapq.heappush(queue, (due, payload))
                while queue and queue[0][0] <= time.monotonic():
                    with contextlib.suppress(OSError):  # The link may be down.
                        inlet.sendto(heapq.heappop(queue)[1], to)

        self.thread(work)


def thread_named(name, process):
    threads = Path(f"/proc/{process.pid}/task").iterdir()
    return next(int(one.name) for one in threads if (one / "comm").read_text() == name + "\n")


def preloading(name):
    """An environment in which a program loads tests/system/NAME.cpp."""
    library = Path(shutil.which("sfnd")).parents[1] / f"lib{name}.so"
    # The build for tests/run-races has none, as ThreadSanitizer stands in for the same calls.
    return {**os.environ, "LD_PRELOAD": str(library)} if library.exists() else None


def dpdk_port(address, extra=""):
    # Its rings are locked memory, of which an ordinary user has 8 MiB.
    frames = 4096 if Path("/proc/self/uid_map").read_text().split()[2] != "1" else 1024
    device = f"net_af_packet0,iface=eth0,framecnt={frames}"
    return f'port {{ name: "lan" dpdk_device: "{device}" address: "{address}" {extra} }}\n'


def wiring(feed="rtp://:5000", output="rtp://127.0.0.1:6000", in_feed="", in_output=""):
    return (
        f'feed {{ name: "east" path {{ url: "{feed}" }} {in_feed} }}\n'
        f'output {{ path {{ url: "{output}" }} {in_output} }}\n'
    )


SYSTEM_CLOCK = "clock { source: SYSTEM }\n"


def assert_all_right(frames, reference, least=3):
    """Each frame is the reference's, apart from the last, which may outlast the recording."""
    common = [start for start in frames if start <= max(reference)]
    assert len(common) >= least
    assert {start: frames[start] for start in common} == {s: reference.get(s) for s in common}
