"""One service out, with its tables timed for fast zapping."""

import json

import pytest
from lab import SYSTEM_CLOCK, assert_all_right, frames_in, run, udp_socket, wiring

CODECS = {
    "mpeg2": "-c:v mpeg2video -sc_threshold 1000000000",
    "h264": "-c:v libx264 -preset ultrafast",
    "hevc": "-c:v libx265 -preset ultrafast -x265-params pools=1:scenecut=0:log-level=0",
}


def hashes(path):
    listed = run("ffmpeg", "-i", path, "-map", "0:v", "-vsync", "0", "-f", "framemd5", "-").stdout
    return [line.split()[-1] for line in listed.splitlines() if not line.startswith("#")]


@pytest.mark.parametrize("codec", CODECS)
def test_pictures_come_as_soon_on_a_third_of_the_table_rate(folder, codec):
    source = "-f lavfi -i testsrc2=size=128x72:rate=25 -t 20 -g 25 -muxrate 1M -pat_period 0.1"
    run("ffmpeg", *source.split(), *CODECS[codec].split(), folder / "in.ts")
    stream = bytearray((folder / "in.ts").read_bytes())
    for at in range(0, len(stream), 188):
        if stream[at + 3] & 0x20 and stream[at + 4]:
            stream[at + 5] &= 0xBF
    assert stream != (folder / "in.ts").read_bytes()
    (folder / "unmarked.ts").write_bytes(stream)

    zap = ["sfntool", "zap", "--service", "1", "--json", "-o", folder / "out.ts"]
    marked, unmarked = (json.loads(run(*zap, folder / n).stdout) for n in ("in.ts", "unmarked.ts"))
    assert marked == unmarked
    before, after = marked["input"], marked["output"]
    assert 790 < after["mean_ms"] <= before["mean_ms"]
    assert after["table_bit_rate"] * 3 <= before["table_bit_rate"]
    assert hashes(folder / "out.ts") == hashes(folder / "in.ts")


def test_an_unknown_service_is_named_and_leaves_no_file(folder, services):
    done = run("sfntool", "zap", services, "--service", "7", "-o", folder / "out.ts", code=2)
    assert "no service 7" in done.stderr and not list(folder.iterdir())


def test_a_site_sends_one_service_beside_its_output(lab):
    receiver, received = udp_socket(7000), b""
    receiver.settimeout(10)
    zap = 'zap { service: 102 url: "udp://127.0.0.1:7000" }'
    site = lab.site("site", SYSTEM_CLOCK + wiring() + zap)
    lab.headend("rtp://127.0.0.1:5000")
    while len(received) < 150_000:
        received += receiver.recv(2048)
    receiver.close()
    site.wait_for_frames(4)
    assert_all_right(frames_in(site.frames), lab.reference())
    (lab.folder / "one.ts").write_bytes(received)
    shown = run("ffprobe", "-show_programs", "-of", "json", lab.folder / "one.ts").stdout
    assert [one["program_id"] for one in json.loads(shown)["programs"]] == [102]
    assert len(hashes(lab.folder / "one.ts")) > 12
