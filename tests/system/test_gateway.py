"""sfnd and sfntool as a gateway, with ffmpeg before them and other programs behind."""

import re
import time

import pytest
from lab import ROOT, SYSTEM_CLOCK, frames_in, run, udp_socket, wait_for
from test_encoders import ffmpeg
from test_headend import record

EXAMPLE = (ROOT / "examples/gateway.txtpb").read_text()


@pytest.fixture
def multiplex(folder, services):
    """Five seconds, as ffmpeg multiplexes them."""
    programs = [f"program_num={101 + n}:st={2 * n}:st={2 * n + 1}" for n in range(3)]
    programs = [word for program in programs for word in ("-program", program)]
    copy = ["-map", 0, "-c", "copy", "-t", 5, *programs]
    run("ffmpeg", "-i", services, *copy, folder / "in.ts")
    return folder / "in.ts"


@pytest.mark.parametrize("options", ["", "--dvbt", "--bandwidth 6 --absolute-time"])
def test_a_file_needs_no_plan_and_keeps_each_picture(bench, multiplex, options):
    bench.tool("gateway", "-i", multiplex, "-o", "out.ts", *options.split())
    assert "all checks passed" in bench.tool("verify", "out.ts").stdout
    inner = "out.ts"
    if options != "--dvbt":
        bench.tool("extract", "out.ts", "--plp", 0, "-o", inner := "plp.ts")
    assert set(bench.programs(inner)) == {101, 102, 103}
    assert bench.pictures(inner, "p:103:v") == bench.pictures(multiplex, "p:103:v")


def test_a_gateway_names_what_it_cannot_take(bench, multiplex):
    def refusal(*words, code):
        return bench.tool("gateway", *words, code=code).stderr

    assert "run sfnd" in refusal("-i", multiplex, "-o", "rtp://127.0.0.1:6000", code=2)
    assert "give --output" in refusal("-i", multiplex, code=2)
    assert "more than DVB-T carries" in refusal(
        "-i", multiplex, "-o", "x.ts", "--dvbt", "--input-rate", "40M", code=1
    )
    bench.tool("gateway", "-i", multiplex, "-o", "out.ts")
    assert "no ordinary multiplex" in refusal("-i", "out.ts", "-o", "x.ts", code=1)
    assert not (bench.folder / "x.ts").exists()


def gateway_settings(paths):
    """The example, with this lab's addresses."""
    text = re.sub(r"name: \"Gateway\"|clock {.*|(?s:output {.*)", "", EXAMPLE)
    text = text.replace("239.1.1.1:5000", ":4000").replace("latency_ms: 150", "latency_ms: 300")
    return (
        SYSTEM_CLOCK + text + "output {%s}" % "".join(f'path {{ url: "{url}" }}' for url in paths)
    )


@pytest.mark.parametrize("system, transmitters", [([], 64), (["--dvbt"], 3)])
def test_a_live_gateway_feeds_each_transmitter_alike(lab, multiplex, system, transmitters):
    plan = run("sfntool", "gateway", "-i", multiplex, "--print-plan", *system).stdout
    urls = ["rtp://127.0.0.1:6000", "rtp://127.0.0.1:6002", "srt://127.0.0.1:6004"]
    sinks = [udp_socket(6100 + 2 * number) for number in range(transmitters - len(urls))]
    urls += [f"rtp://127.0.0.1:{sink.getsockname()[1]}" for sink in sinks]
    lab.modulator("near", "rtp://:6000")
    lab.modulator("far", "udp://:7004")
    lab.start("line", "srt-live-transmit", "srt://:6004", "udp://127.0.0.1:7004")
    record(lab, 6002, "out.ts")
    gateway = lab.site("gateway", gateway_settings(urls), plan)
    wait_for(lambda: "input-lost" in gateway.alarms(), "the alarm")
    encoder = ffmpeg(lab, "mpegts", "udp://127.0.0.1:4000?pkt_size=1316")
    gateway.wait_for_frames(8)

    def common():
        near, far = lab.emissions("near"), lab.emissions("far")
        return [(near[start], far[start]) for start in near.keys() & far.keys()]

    wait_for(lambda: len(common()) >= 4, "frames by RTP and by SRT")
    assert all(one == other for one, other in common())
    assert {one for one, _ in common()} <= set(frames_in(gateway.frames).values())
    for sink in sinks:
        sink.settimeout(5)
    assert len({sink.recv(2048) for sink in sinks}) <= 1
    assert all(service["bit_rate"] > 0 for service in gateway.status()["services"])
    assert "103" in run("sfntool", "inspect", lab.folder / "out.ts").stdout

    # The transmitters keep their signal while the encoder is away.
    encoder.kill()
    time.sleep(1)
    gateway.wait_for_frames(4)


def test_a_gateways_settings_are_checked(lab):
    def said(paths, code):
        settings = lab.write("settings", gateway_settings(paths))
        done = run("sfnd", "--check", "--settings", settings, code=code)
        return done.stdout + done.stderr

    run("sfnd", "--check", "--settings", ROOT / "examples/gateway.txtpb")
    said([f"srt://192.0.2.{n + 1}:6000" for n in range(64)], 0)
    urls = [f"rtp://192.0.2.{n + 1}:6000" for n in range(65)]
    assert "at most 64 paths" in said(urls, 2)
    assert "is in this output twice" in said([*urls[:3], urls[0]], 2)
