"""Each stated limit, at its value and past it, under a cap on memory and on processor time."""

import contextlib
import gzip
import http.server
import itertools
import json
import re
import socket
import struct
import subprocess
import tempfile

import pytest
from clients import Web
from lab import DVBT, DVBT2, SYSTEM_CLOCK, run, udp_socket, wait_for, wiring

MIB = 1 << 20
CAP = ["prlimit", f"--data={192 * MIB}", "--cpu=15"]
NULL = b"\x47\x1f\xff\x10" + b"\xff" * 184
IDS = "transport_stream_id: 1 original_network_id: 1 "
T2 = DVBT2[DVBT2.index("dvbt2 {") : DVBT2.index("plp {")]


def capped(*command, **options):
    """Running out of either shows as a signal or as bad_alloc."""
    done = run(*CAP, *command, **{"code": None, **options})
    assert done.returncode >= 0 and "bad_alloc" not in done.stderr, done.stderr[-500:]
    return done


def each(count, form, first=1):
    return " ".join(form.replace("#", str(number)) for number in range(first, first + count))


def feed(services="service { id: 1 }"):
    return f'{IDS} feed {{ name: "east" reference_pid: 0x1ff0 {services} }} '


PLANS = {
    "bytes": (MIB, lambda count: (feed() + "dvbt {}").ljust(count), f"{MIB} bytes"),
    "feeds": (
        4,
        lambda count: feed()
        + each(count - 1, 'feed { name: "f#" reference_pid: 99 }')
        + " dvbt {}",
        "4 feeds",
    ),
    "services": (128, lambda count: feed(each(count, "service { id: # }")) + "dvbt {}", "128"),
    "name": (126, lambda n: feed(f'service {{ id: 1 name: "{"x" * n}" }}') + "dvbt {}", "126"),
    "plps": (
        8,
        lambda count: feed("service { id: 1 plp: 1 }")
        + T2
        + each(count, "plp { id: # modulation: QAM64 code_rate: RATE_1_2 blocks: 3 }")
        + "}",
        "8 PLPs",
    ),
    "transmitters": (
        1024,
        lambda count: feed() + "dvbt {} " + each(count, "transmitter { id: # cell_id: 1 }"),
        "1024",
    ),
    "streams": (
        23,
        lambda count: feed()
        + f"dvbt {{}} network {{ {each(count, 'other_stream { transport_stream_id: # }', 2)} }}",
        "23",
    ),
}


@pytest.mark.parametrize("name", PLANS)
def test_a_plan(folder, name):
    most, plan, cause = PLANS[name]
    (folder / "plan").write_text(plan(most))
    capped("sfntool", "check", folder / "plan", code=0)
    for count in (most + 1, most * 20):
        (folder / "plan").write_text(plan(count))
        told = capped("sfntool", "check", folder / "plan", code=2).stderr
        assert cause in told


def test_a_plan_that_is_endless_deep_or_all_wrong(folder):
    assert "/dev/zero" in capped("sfntool", "check", "/dev/zero", code=2).stderr
    for text in ('{"feed":' + "[" * 900_000, "feed {" * 170_000, feed("service {} " * 90_000)):
        (folder / "plan").write_text(text)
        assert len(capped("sfntool", "check", folder / "plan", code=2).stderr) < 20_000


@pytest.mark.parametrize(
    "form, rest",
    [
        ('feed { name: "f#" device: "d#" }', ""),
        ('port { name: "p#" address: "10.0.#.1/24" }', 'feed { name: "f" device: "d" }'),
    ],
)
def test_settings(folder, form, rest):
    for count, code in ((8, 0), (9, 2)):
        (folder / "settings").write_text(f'{each(count, form)} {rest} output {{ device: "o" }}')
        told = capped("sfnd", "--check", "--settings", folder / "settings", code=code).stderr
    assert " 8 " in told


def test_128_services_from_a_feed_of_200_megabits(folder, services):
    mode = "--modulation 64qam --code-rate 7/8 --guard 1/32 --alone --lead-in 0".split()
    load = "--carrier 200M --fillers 200 --filler-rate 180k --duration 6".split()
    capped("sfntool", "headend", "-i", services, "-o", folder / "feed.ts", *mode, *load, code=0)
    (folder / "plan").write_text(feed(each(128, "service { id: # }", 0x7001)) + "dvbt {}")
    told = capped("sfntool", "remux", "-p", "plan", "-i", "feed.ts", "-o", "out.ts", cwd=folder)
    assert re.search(r"drops +0 packets\nunproven +0 slots", told.stderr), told.stderr[:999]
    capped("sfntool", "verify", folder / "out.ts", code=0)


@pytest.mark.parametrize(
    "block, command, cause",
    [
        (bytes(188), "remux -p plan -i - -o out.ts", "no transport stream"),
        (NULL, "remux -p plan -i - -o out.ts", "no reference PCR"),
        (NULL, "compare - block", "1 GiB"),
    ],
    ids=["sync", "reference", "spool"],
)
def test_a_pipe_that_never_ends(folder, block, command, cause):
    (folder / "plan").write_text(DVBT)
    (folder / "block").write_bytes(block * 20_000)
    loop = ["sh", "-c", "while cat block; do :; done"]
    with subprocess.Popen(loop, cwd=folder, stdout=subprocess.PIPE) as source:
        told = capped("sfntool", *command.split(), stdin=source.stdout, cwd=folder, code=1)
    assert cause in told.stderr


def playlist(lines):
    return f"#EXTM3U\n{lines}#EXT-X-ENDLIST\n".encode()


ANSWERS = {
    "/endless.m3u8": lambda: itertools.repeat(b"#" * 65536),
    "/packed.m3u8": lambda: itertools.repeat(gzip.compress(bytes(64 * MIB), 1), 1),
    "/most-segments.m3u8": lambda: [playlist("#EXTINF:1,\nempty.ts\n" * 100_000)],
    "/segments.m3u8": lambda: [playlist("#EXTINF:1,\nempty.ts\n" * 100_001)],
    "/most-variants.m3u8": lambda: [playlist("#EXT-X-STREAM-INF:BANDWIDTH=1\nlong.m3u8\n" * 256)],
    "/variants.m3u8": lambda: [playlist("#EXT-X-STREAM-INF:BANDWIDTH=1\nlong.m3u8\n" * 257)],
    "/long.m3u8": lambda: [playlist("#EXTINF:61,\nempty.ts\n")],
    "/large.m3u8": lambda: [playlist("#EXTINF:1,\nendless.ts\n")],
    "/endless.ts": lambda: itertools.repeat(NULL * 1000),
    "/empty.ts": lambda: [NULL * 10],
}


@pytest.mark.parametrize(
    "name, cause",
    [
        ("endless", f"limit of {8 * MIB} bytes"),
        ("packed", f"limit of {8 * MIB} bytes"),
        ("most-segments", "empty.ts"),
        ("segments", "100000 segments"),
        ("most-variants", "60 s"),
        ("variants", "256 variants"),
        ("long", "60 s"),
        ("large", f"limit of {32 * MIB} bytes"),
        ("stalled", "nothing came for 5 s"),
    ],
)
def test_hls(lab, name, cause):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            if "packed" in self.path:
                self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            if "stalled" in self.path:
                self.wfile.write(b"#" * 100_000)
                self.rfile.read()
            with contextlib.suppress(OSError):
                self.wfile.writelines(ANSWERS.get(self.path, list)())

    lab.serve(http.server.ThreadingHTTPServer(("127.0.0.1", 8080), Handler))
    url = f"http://127.0.0.1:8080/{name}.m3u8"
    told = capped("sfntool", "inject", url, "-o", lab.folder / "out.ts", "--unpaced")
    assert told.returncode and cause in told.stderr
    assert name != "stalled" or len(asked) == 4


@pytest.fixture
def site(lab):
    one = lab.site("hilltop", SYSTEM_CLOCK + wiring(in_feed="reorder_ms: 200"))
    run(*CAP, "--pid", one.process.pid)
    yield one
    assert one.answers()


def connect(site):
    client = socket.socket(socket.AF_UNIX)
    client.connect(str(site.socket))
    client.settimeout(10)
    return client


def test_the_api_takes_the_largest_plans_and_no_larger_request(lab, site):
    for letter in "ab":
        lines = "".join(f"#{letter}{number}\n" for number in range(200_000))
        site.ctl("apply", "plan", lab.write("plan", (DVBT + lines)[:MIB]))
    assert "#b1000\n" in site.ctl("get", "plan").stdout
    with connect(site) as client:
        client.sendall(struct.pack(">I", MIB + 4097))
        answer = b"".join(iter(lambda: client.recv(4096), b""))
    assert b"limit" in answer


def test_the_api_keeps_32_clients_and_still_answers(site):
    clients = [connect(site) for _ in range(100)]
    assert site.status()["site"] == "hilltop"

    def is_open(client):
        client.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            return bool(client.recv(1))
        return True

    assert 31 <= sum(map(is_open, clients)) <= 32


def test_the_event_log_stays_within_two_files(lab):
    # In memory, since each change is synced.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as state:
        (lab.folder / "hilltop.state").symlink_to(state)
        site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
        run(*CAP, "--pid", site.process.pid)
        clients = [connect(site) for _ in range(30)]
        for _ in range(400):
            for number, client in enumerate(clients):
                set_mute = b"\x0a\x64" + b"x" * 100 + b"\x40" + bytes([number % 2])
                client.sendall(struct.pack(">I", len(set_mute)) + set_mute)
            for client in clients:
                client.recv(4096)
        assert int(site.status()["last_event"]) > 8000
        assert lab.stop(site.process) == 0
        sizes = [file.stat().st_size for file in site.state.glob("events*")]
        assert len(sizes) == 2 and max(sizes) <= MIB // 2


def test_datagrams_wait_behind_gaps_only_so_far(site):
    sender = udp_socket()
    for number in range(40_000):
        head = struct.pack(">BBHII", 0x80, 33, number * 2 % 65536, 0, 1)
        sender.sendto(head + NULL * 7, ("127.0.0.1", 5000))
    wait_for(lambda: int(site.status()["feeds"][0]["lost_datagrams"]) > 3696, "the gaps to count")


def test_the_web_server(lab, site):
    web = Web(lab, site)
    token = web.admin("token", "ops", "--role", "operator")
    # Each connection's thread has a stack of 8 MiB, of which it touches little.
    run("prlimit", f"--data={768 * MIB}", "--cpu=15", "--pid", web.process.pid)
    largest = json.dumps({"get_status": {}}).ljust(3 * MIB // 2)
    assert web.ask("POST", "/api/v1/request", token, largest).status == 200
    assert web.ask("POST", "/api/v1/request", token, Content_Length=len(largest) + 1).status == 413

    def served(source):
        connection = web.connect()
        connection.source_address = (source, 0)
        with contextlib.suppress(OSError):
            connection.connect()
            return connection

    held = [[served(f"127.0.0.{host}") for _ in range(17)] for host in range(2, 7)]
    counts = [sum(one is not None for one in row) for row in held]
    assert max(counts) == 16 and 60 <= sum(counts) <= 64
    held.clear()
    wait_for(lambda: served("127.0.0.1"), "room for a connection")
