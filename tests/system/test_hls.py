"""HLS made by ffmpeg, from a server of the test's own."""

import http.server
import os
import re
import ssl
import subprocess
import time
from datetime import datetime, timezone

import pytest
from lab import DVBT, MODE, SYSTEM_CLOCK, assert_all_right, frames_in, run, udp_socket, wait_for
from lab import wiring
from updating import make_key

URL = "http://127.0.0.1:8080"


def serve(lab, port=8080, rate=lambda path: 1e9, tls=None, cookie=""):
    """Serves the folder, with ranges; /moved/ redirects. `rate` is in bit/s, or 0 for a 503.
    A `cookie` comes with playlists, and all else needs it."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            file, speed = lab.folder / self.path[1:], rate(self.path)
            body = file.read_bytes() if file.is_file() else b""
            status = 503 if not speed else 200 if body else 404
            wanted = re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            if speed and wanted:
                status, body = 206, body[int(wanted[1]) : int(wanted[2]) + 1]
            if not self.path.endswith(".m3u8") and self.headers.get("Cookie", "") != cookie:
                status = 403
            self.send_response(302 if self.path.startswith("/moved/") else status)
            self.send_header(
                "Location", self.path.replace("/moved/file", "file://").replace("/moved", "")
            )
            if cookie and self.path.endswith(".m3u8"):
                self.send_header("Set-Cookie", f"{cookie}; Path=/")
            self.send_header("Content-Length", len(body))
            self.end_headers()
            time.sleep(len(body) * 8 / (speed or 1e9))
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    server = http.server.ThreadingHTTPServer(("127.0.0.1", port), Handler)
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    lab.serve(server)
    return asked


def make_hls(lab, name, seconds=8, rate="300k", options=()):
    (lab.folder / name).mkdir()
    x264 = "-c:v libx264 -threads 1 -preset ultrafast -g 25"
    source = "-f lavfi -i testsrc2=size=160x90:rate=25 -f lavfi -i sine=sample_rate=48000".split()
    video = f"{x264} -b:v {rate} -maxrate {rate} -bufsize {rate}"
    hls = f"-c:a aac -b:a 48k -t {seconds} -hls_time 1 -hls_list_size 0".split()
    run("ffmpeg", *source, *video.split(), *hls, *options, f"{name}/index.m3u8", cwd=lab.folder)
    return lab.folder / name / "index.m3u8"


def pictures(path, stream="0:v"):
    """Fails on any complaint of the decoder or the demultiplexer."""
    done = run("ffmpeg", "-v", "warning", "-i", path, "-map", stream, "-f", "framemd5", "-")
    assert done.stderr == ""
    return [line.split()[-1] for line in done.stdout.splitlines() if not line.startswith("#")]


def inject(lab, path, *options, **more):
    return run(
        "sfntool", "inject", path, "-o", "out.ts", "--unpaced", *options, cwd=lab.folder, **more
    )


@pytest.mark.parametrize("kind", ["clear", "ranges", "keys", "discontinuity"])
def test_the_injected_stream_has_every_picture(lab, kind):
    expected = pictures(make_hls(lab, "plain"))
    flags = {"ranges": ["-hls_flags", "single_file"]}.get(kind, [])
    playlist = make_hls(lab, "a", options=flags)
    text = playlist.read_text()
    if kind == "keys":
        for number in range(8):
            key, segment = bytes([number]) * 16, playlist.with_name(f"index{number}.ts")
            playlist.with_name(f"{number}.key").write_bytes(key)
            cipher = ["openssl", "aes-128-cbc", "-K", key.hex(), "-iv", f"{number:032x}"]
            segment.write_bytes(run(*cipher, "-in", segment, text=False).stdout)
            tag = f'#EXT-X-KEY:METHOD=AES-128,URI="../a/{number}.key"'
            text = text.replace(segment.name, f"{tag}\n{segment.name}")
    if kind == "discontinuity":
        again = "#EXT-X-DISCONTINUITY\n" + text[text.index("#EXTINF") :]
        text, expected = text.replace("#EXT-X-ENDLIST\n", again), expected * 2
    playlist.write_text(text)
    asked = serve(lab, rate=lambda path: 0 if len(asked) == 4 else 1e9)
    inject(lab, f"{URL}/moved/a/index.m3u8")
    assert asked[3] == asked[4], "what got the 503 is asked for again"
    assert pictures(lab.folder / "out.ts") == expected


def test_ffmpegs_own_encryption_plays_and_feeds_the_head_end(lab):
    (lab.folder / "key").write_bytes(bytes(range(16)))
    lab.write("info", f"{URL}/key\nkey\n")
    make_hls(lab, "a", options=["-hls_key_info_file", "info"])
    serve(lab)
    run("sfntool", "headend", "-i", f"{URL}/a/index.m3u8", "-o", lab.folder / "feed.ts", *MODE)
    assert pictures(lab.folder / "feed.ts") == pictures(make_hls(lab, "plain"))


def test_tables_in_a_map_and_a_cookie_from_the_playlist_are_used(lab):
    playlist = make_hls(lab, "a", 2)
    expected = pictures(playlist)
    for segment in playlist.parent.glob("*.ts"):
        data = segment.read_bytes()
        whole = [data[at : at + 188] for at in range(0, len(data), 188)]
        playlist.with_name("init").write_bytes(b"skip" + b"".join(whole[:3]))
        segment.write_bytes(b"".join(one for one in whole if one[1] & 0x1F == 1))
    tag = '#EXT-X-MAP:URI="init",BYTERANGE="564@4"\n#EXTINF'
    playlist.write_text(playlist.read_text().replace("#EXTINF", tag, 1))
    serve(lab, cookie="session=7")
    inject(lab, f"{URL}/a/index.m3u8")
    assert pictures(lab.folder / "out.ts") == expected


@pytest.mark.parametrize("kind", ["codecs", "mpegts", "adts"])
def test_a_variant_without_pictures_is_passed_over(lab, kind):
    expected = pictures(make_hls(lab, "a", 2))
    form = "adts" if kind == "adts" else "mpegts"
    run("ffmpeg", "-i", "a/index0.ts", "-vn", "-c", "copy", "-f", form, "sound", cwd=lab.folder)
    lab.write("sound.m3u8", "#EXTM3U\n#EXTINF:1,\nsound\n#EXT-X-ENDLIST")
    codecs = ',CODECS="mp4a.40.2"' if kind == "codecs" else ""
    variants = ["500000\na/index.m3u8", f"64000{codecs}\nsound.m3u8"]
    lab.write("m.m3u8", "\n#EXT-X-STREAM-INF:BANDWIDTH=".join(["#EXTM3U", *variants]))
    asked = serve(lab)
    inject(lab, f"{URL}/m.m3u8")
    assert pictures(lab.folder / "out.ts") == expected
    assert asked.count("/sound") == (0 if codecs else 1)


def test_variants_follow_the_bandwidth(lab):
    for name, rate in (("low", "100k"), ("high", "900k")):
        make_hls(lab, name, 14, rate)
    variants = [("high", 1000000), ("low", 200000)]
    lines = [f"#EXT-X-STREAM-INF:BANDWIDTH={rate}\n{name}/index.m3u8" for name, rate in variants]
    lab.write("master.m3u8", "\n".join(["#EXTM3U", *lines]))
    asked = serve(lab, rate=lambda path: 9e5 if re.search(r"index[56]\.", path) else 3e7)
    inject(lab, f"{URL}/master.m3u8")
    segments = [re.match(r"/(.).*index(\d+)", path) for path in asked if path.endswith(".ts")]
    assert [int(one[2]) for one in segments] == list(range(14))
    # A stall can only lower the estimate. tests/unit/hls has the exact sequence.
    chosen = "".join(one[1] for one in segments)
    assert chosen[0] == "l" and "h" in chosen and chosen[6:8] == "ll"
    assert len(pictures(lab.folder / "out.ts")) == 14 * 25
    assert pictures(lab.folder / "out.ts", "0:a")


def test_live_variants_that_count_differently_are_joined_at_the_edge(lab):
    lines = ["#EXTM3U"]
    for name, rate, first in (("low", 200_000, 5000), ("high", 1_000_000, 100)):
        playlist = make_hls(lab, name, 4, str(rate // 2))
        text = playlist.read_text().replace("SEQUENCE:0", f"SEQUENCE:{first}")
        playlist.write_text(text.replace("#EXT-X-ENDLIST\n", ""))
        lines.append(f"#EXT-X-STREAM-INF:BANDWIDTH={rate // 100}\n{name}/index.m3u8")
    lab.write("master.m3u8", "\n".join(lines))
    asked = serve(lab)
    lab.start("inject", "sfntool", "inject", f"{URL}/master.m3u8", "-o", "udp://127.0.0.1:5000")
    wait_for(lambda: "/high/index3.ts" in asked, "the newest segment")
    segments = [path for path in asked if path.endswith(".ts")]
    assert segments == ["/low/index1.ts", "/high/index2.ts", "/high/index3.ts"]


def test_real_segments_play(lab, captures):
    for name in ("bipbop0.ts", "bipbop1.ts"):
        (lab.folder / name).symlink_to(captures / "hls" / name)
    lab.write(
        "real.m3u8", "#EXTM3U\n#EXTINF:10,\nbipbop0.ts\n#EXTINF:10,\nbipbop1.ts\n#EXT-X-ENDLIST"
    )
    serve(lab)
    inject(lab, f"{URL}/real.m3u8")
    joined = "concat:" + "|".join(str(lab.folder / f"bipbop{n}.ts") for n in (0, 1))
    plain = run("ffmpeg", "-i", joined, "-map", "0:v", "-f", "framemd5", "-").stdout
    assert pictures(lab.folder / "out.ts") == re.findall(r"(?m)^0,.* (\w+)$", plain)


def test_a_playlist_cannot_reach_files_or_unverified_servers(lab):
    make_hls(lab, "a", 2)
    make_hls(lab, "mp4", 2, options=["-hls_segment_type", "fmp4"])
    certificate, key = make_key(lab.folder, "server", "-addext", "subjectAltName=IP:127.0.0.1")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    serve(lab)
    serve(lab, 8443, tls=tls)
    local = lab.folder / "a/index0.ts"
    for number, uri in enumerate((f"file://{local}", f"/moved/file{local}", "ftp://127.0.0.1/a")):
        lab.write(f"{number}.m3u8", f"#EXTM3U\n#EXTINF:1,\n{uri}\n#EXT-X-ENDLIST")
    for url, cause in (
        (f"{URL}/0.m3u8", "no HTTP or HTTPS address"),
        (f"{URL}/1.m3u8", 'Protocol "file"'),
        (f"{URL}/2.m3u8", "no HTTP or HTTPS address"),
        (f"{URL}/mp4/index.m3u8", "fMP4"),
        ("https://127.0.0.1:8443/a/index.m3u8", "certificate"),
    ):
        done = inject(lab, url, code=None)
        assert done.returncode and cause in done.stderr
        assert not list(lab.folder.glob("out.ts*"))
    inject(lab, "https://127.0.0.1:8443/a/index.m3u8", "--ca", certificate)


def test_buffer_marks_stop_and_restart_the_flow(lab):
    make_hls(lab, "a", 4)
    asked = serve(lab)
    os.mkfifo(lab.folder / "marks")
    receiver = udp_socket(5000)
    receiver.settimeout(1.5)
    with open(lab.folder / "marks", "r+b", buffering=0) as marks:
        marks.write(b"H")
        options = ["-o", "udp://127.0.0.1:5000", "--marks", "marks"]
        injector = lab.start("inject", "sfntool", "inject", f"{URL}/a/index.m3u8", *options)
        wait_for(lambda: "/a/index1.ts" in asked, "segments")
        with pytest.raises(TimeoutError):
            receiver.recv(2048)
        marks.write(b"L")
        assert injector.wait(60) == 0
    received = b""
    with pytest.raises(TimeoutError):
        while True:
            received += receiver.recv(2048)
    (lab.folder / "out.ts").write_bytes(received)
    assert len(pictures(lab.folder / "out.ts")) == 100


def test_sites_that_fetch_differently_are_identical_and_a_late_segment_is_damage(lab):
    playlist = make_hls(lab, "a", 40)
    head, *entries = playlist.read_text().replace("#EXT-X-ENDLIST\n", "").split("#EXTINF")
    began, withheld = int(time.time()) - 4, set()

    def publish():
        """As a live server would: a segment appears when its time is over."""
        while True:
            done = min(int(time.time()) - began, 40)
            first = max(done - 8, 0)
            text = head.replace("SEQUENCE:0", f"SEQUENCE:{first}")
            for number in range(first, done):
                date = datetime.fromtimestamp(began + number, timezone.utc).isoformat()
                text += f"#EXT-X-PROGRAM-DATE-TIME:{date}\n#EXTINF{entries[number]}"
            lab.write("a/next", text).rename(lab.folder / "a/live.m3u8")
            # An encoder that ends its playlist, and then goes on all the same.
            lab.write("a/next", text + "#EXT-X-ENDLIST").rename(lab.folder / "a/ended.m3u8")
            if lab.stopping.wait(0.1):
                return

    def plan(url):
        return f"""{DVBT} feed {{ name: "web" hls {{ url: "{url}" delay_ms: 5000 }}
            service {{ id: 1 }} remap {{ from: 0x1000 to: 0x900 }} remap {{ from: 0x100 to: 0x901 }}
            remap {{ from: 0x101 to: 0x902 }} }}"""

    lab.thread(publish)
    serve(lab)
    serve(lab, 8081, rate=lambda path: 0 if withheld else 9e5)
    fast = lab.site("fast", SYSTEM_CLOCK + wiring(), plan(f"{URL}/a/live.m3u8"))
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    fast.wait_for_frames(2)
    slow = lab.site(
        "slow", SYSTEM_CLOCK + wiring("rtp://:5010"), plan("http://127.0.0.1:8081/a/ended.m3u8")
    )
    slow.wait_for_frames(5)
    assert slow.status()["unproven_slots"] == "0"
    sound = frames_in(slow.frames)
    withheld.add(True)
    slow.wait_for_state("MUTED")
    withheld.clear()
    before = frames_in(slow.frames)
    wait_for(lambda: len(frames_in(slow.frames)) > len(before) + 3, "the slow site to return")
    assert "feed-damage" in slow.alarms()
    doubted = re.findall(r"(\S+) \S+ unproven=", slow.frames.read_text())
    after = {s: one for s, one in frames_in(slow.frames).items() if s not in [*before, *doubted]}
    assert after
    fast.wait_for_frames(1)
    sent = frames_in(fast.frames)
    for part in (sound, after):
        common = part.keys() & sent.keys()
        assert common and all(part[start] == sent[start] for start in common)

    dates = (datetime.fromtimestamp(began + n, timezone.utc).isoformat() for n in range(40))
    dated = [f"#EXT-X-PROGRAM-DATE-TIME:{date}\n#EXTINF{one}" for date, one in zip(dates, entries)]
    lab.write("a/whole.m3u8", head + "".join(dated) + "#EXT-X-ENDLIST\n")
    reference = lab.reference(plan(f"{URL}/a/whole.m3u8"))
    assert_all_right({s: f for s, f in sent.items() if s >= min(reference)}, reference)
    run("sfntool", "verify", lab.folder / "remux.ts")
    decode = ["ffmpeg", "-v", "0", "-i", lab.folder / "remux.ts", "-map", "i:0x901", "-vsync", "0"]
    shown = subprocess.check_output([*decode, "-f", "framemd5", "-"], text=True)
    hashes = "".join(re.findall(r"(?m)^0,.* (\w+)$", shown)[:-2])
    assert len(hashes) > 32 * 200 and hashes in "".join(pictures(playlist))
