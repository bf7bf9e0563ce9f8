"""sfntool on files, as engineers record and type them."""

import json
import os
import random
import re
import struct

import pytest
from lab import DVBT, DVBT2, MODE, ROOT, run, wait_for, write_pcap


def packets(stream):
    return [stream[at : at + 188] for at in range(0, len(stream), 188)]


def plan_for(services, more=""):
    feed = f'feed {{ name: "sat" reference_pid: 0x1ff0 {services} }}'
    return f"transport_stream_id: 7 original_network_id: 8 {feed} dvbt {{}} {more}"


@pytest.mark.parametrize(
    "variant",
    ["", "--alone", "--carrier 40M --fillers 3 --jitter-ms 10", "--mip-pointer 100 --bandwidth 6"],
)
def test_each_kind_of_feed_gives_an_output_that_verifies(bench, variant):
    bench.feed(*variant.split())
    bench.remux()
    bench.tool("verify", "out.ts")
    assert json.loads(bench.tool("verify", "--json", "out.ts").stdout)["ok"]
    names = [one["tags"]["service_name"] for one in bench.programs("out.ts").values()]
    assert names == ["One", "Two", "Three"]


def test_recordings_in_every_form_give_the_same_output(bench):
    feed = bench.feed(*MODE)
    clean = bench.remux()
    forms = {
        "192": b"".join(bytes(4) + one for one in packets(feed)),
        "204": b"".join(one + b"\x47" * 16 for one in packets(feed)),
        "ragged": feed[100:188] + feed + feed[:77],
    }
    for name, content in forms.items():
        (bench.folder / name).write_bytes(content)
    payloads = [feed[at : at + 1316] for at in range(0, len(feed), 1316)]
    write_pcap(bench.folder / "udp.pcap", [(5000, one) for one in payloads])
    rtp = [
        struct.pack(">BBHII", 0x80, 33, n % 65536, 0, 1) + p for n, p in enumerate(payloads, 65000)
    ]
    rtp[500], rtp[502] = rtp[502], rtp[500]
    write_pcap(bench.folder / "rtp.pcap", [(5000, one) for one in rtp])
    run("editcap", "-F", "pcapng", "rtp.pcap", "rtp.pcapng", cwd=bench.folder)
    for name in [*forms, "udp.pcap", "rtp.pcap", "rtp.pcapng"]:
        assert bench.remux(name) == clean, name
    piped = bench.tool("remux", "-p", "plan", "-i", "-", "-o", "-", input=feed, text=False)
    assert piped.stdout == clean


def test_every_command_says_what_it_discards_of_a_capture(bench):
    def capture(name, stream):
        datagrams = [(5000, stream[at : at + 1316]) for at in range(0, len(stream), 1316)]
        datagrams.insert(20, (5000, bytes(1200)))
        write_pcap(bench.folder / name, datagrams)

    capture("feed.pcap", bench.feed())
    capture("t2mi.pcap", bench.remux(plan=DVBT2))
    capture("out.pcap", bench.remux())
    for command in [
        "inspect feed.pcap",
        "verify out.pcap",
        "compare out.ts out.pcap",
        "check plan -i feed.pcap",
        "remux -p plan -i feed.pcap -o new.ts",
        "extract t2mi.pcap --plp 0 -o new.ts",
        "zap feed.pcap --service 101 -o new.ts",
        "follow out.pcap",
        "headend -i out.pcap -o new.ts --duration 4 --reference-pid 0x1fe0",
    ]:
        name = re.search(r"\w+\.pcap", command)[0]
        warning = f"warning: {name}: input is discarded once: a datagram of 1200 bytes from"
        # The stream has no DVB-H service to follow.
        result = bench.tool(*command.split(), code=None if "follow" in command else 0)
        assert result.stderr.count(warning) == 1, command


@pytest.mark.parametrize(
    "address, words",
    [
        ("srt://127.0.0.1:4000?passphrase=s3cret", "must begin with rtp:// or udp://"),
        ("udp://127.0.0.1:4000?passphrase=s3cret", "a passphrase must not be in a url"),
        ("udp://127.0.0.1:4000?key=s3cret", "cannot have the option key"),
        ("udp://127.0.0.1?key=s3cret", "with an IPv4 address and a port"),
    ],
)
def test_a_refused_address_is_named_without_its_secret(bench, address, words):
    for command in [["modulator", "-i"], ["headend", "-i", bench.services, "-o"]]:
        result = bench.tool(*command, address, code=2)
        assert words in result.stderr and "s3cret" not in result.stdout + result.stderr


def test_addresses_are_taken_as_ffmpeg_writes_them(lab):
    lab.modulator("board", "udp://@:6000?pkt_size=1316&sources=127.0.0.1")
    lab.headend("udp://127.0.0.1:6000?pkt_size=1316")
    wait_for(lambda: (lab.folder / "board.json").read_text(), "a frame")


def without(feed, *pids):
    null = b"\x47\x1f\xff\x10" + b"\xff" * 184
    return b"".join(null if int.from_bytes(p[1:3]) & 0x1FFF in pids else p for p in packets(feed))


@pytest.mark.parametrize(
    "spoil, plan, cause",
    [
        (lambda feed: without(feed, 0x1FF0), DVBT, "no reference PCR on PID"),
        (lambda feed: without(feed, 0x15), DVBT, "no MIP: "),
        (lambda feed: without(feed, 0x14), DVBT, "--date"),
        (
            bytes,
            DVBT.replace("103", "104"),
            "service 104 is not in feed .east.; it carries 101, 102",
        ),
        (lambda feed: random.Random(1).randbytes(500000), DVBT, "transport stream"),
        (lambda feed: b"", DVBT, "empty|transport stream"),
    ],
    ids=["reference", "mip", "date", "service", "noise", "empty"],
)
def test_a_failure_names_its_cause_and_keeps_the_old_file(bench, spoil, plan, cause):
    (bench.folder / "feed.ts").write_bytes(spoil(bench.feed(*MODE)))
    (bench.folder / "plan").write_text(plan)
    (bench.folder / "out.ts").write_text("old")
    done = bench.tool("remux", "-p", "plan", "-i", "feed.ts", "-o", "out.ts", code=None)
    assert done.returncode in (1, 2)
    assert re.search(cause, done.stderr), done.stderr
    assert sorted(os.listdir(bench.folder)) == ["feed.ts", "out.ts", "plan"]
    assert (bench.folder / "out.ts").read_text() == "old"


def test_inspect_writes_a_plan_that_works(bench):
    bench.feed(*MODE)
    shown = bench.tool("inspect", "feed.ts").stdout
    assert all(fact in shown for fact in ("Three", "0x1ff0", "16-QAM 1/2"))
    bench.remux(plan=bench.tool("inspect", "--starter-plan", "feed.ts").stdout)
    assert list(bench.programs("out.ts")) == [101, 102, 103]
    assert "load" in bench.tool("check", "plan", "--input", "feed.ts").stdout


@pytest.mark.parametrize("plan", [DVBT, DVBT2], ids=["dvbt", "dvbt2"])
def test_compare_aligns_two_sites_and_explains_a_difference(bench, plan):
    feed = bench.feed(*MODE)
    (bench.folder / "late.ts").write_bytes(feed[1_500_001:])
    whole = bench.remux(plan=plan, name="a.ts")
    late = bench.remux("late.ts", plan, "b.ts", ["--date", "2031-05-06T00:00:00Z"])
    assert len(late) < len(whole) and whole.endswith(late)
    bench.tool("compare", "a.ts", "b.ts")
    bench.remux(plan=plan.replace("0xff01", "0xff02"), name="c.ts")
    told = bench.tool("compare", "a.ts", "c.ts", code=1).stdout
    assert all(word in told for word in ("frame", "slot", "PID")), told


def test_extracted_plps_play(bench):
    bench.feed("--no-mips")
    bench.remux(plan=DVBT2)
    bench.tool("verify", "out.ts")
    assert "16K" in bench.tool("inspect", "out.ts").stdout
    for plp, service, stream in ((0, [101], "v:0"), (1, [102, 103], "v:1")):
        bench.tool("extract", "out.ts", "--plp", plp, "--output", "plp.ts")
        assert list(bench.programs("plp.ts")) == service
        pictures = bench.pictures("plp.ts")[:-3]
        assert len(pictures) > 50
        assert pictures == bench.pictures(bench.services, stream)[: len(pictures)]


def test_a_time_may_have_any_form_of_rfc_3339(bench):
    feed = bench.feed(*MODE)
    output = bench.remux(plan=plan_for("service { id: 101 }"))
    local = ["--start", "2031-05-06t09:08:09.300+02:00", "--duration", 7]
    bench.tool("headend", "-i", bench.services, "-o", "local.ts", *MODE, *local)
    assert (bench.folder / "local.ts").read_bytes() == feed

    east = {"name": "sat", "reference_pid": 0x1FF0, "service": [{"id": 101}]}
    plan = {"transport_stream_id": 7, "original_network_id": 8, "feed": [east], "dvbt": {}}
    for epoch in ("2013-01-01T00:00:00+00:00", "2012-12-31t20:30:00.000-03:30"):
        assert bench.remux(plan="// North\n" + json.dumps({**plan, "epoch": epoch})) == output
        assert bench.remux(plan=plan_for("service { id: 101 }", f'epoch: "{epoch}"')) == output
        (bench.folder / "plan").write_text(plan_for("service { id: 101 }", f"epoch: {epoch}"))
        assert "a time goes in double quotes" in bench.tool("check", "plan", code=2).stderr


def test_the_examples_are_valid(bench):
    run("sfnd", "--check", "--settings", ROOT / "examples/settings-multiplexes.txtpb")
    for plan in (ROOT / "examples").glob("plan-*.txtpb"):
        bench.tool("check", plan)
        run("sfnd", "--check", "--plan", plan, "--settings", ROOT / "examples/settings.txtpb")


def test_the_shared_plans_are_valid_as_written(bench, captures):
    bench.tool("check", captures / "../plans/dvbt.txtpb")
    assert "Mbit/s" in bench.tool("check", captures / "../plans/dvbt2.txtpb").stdout


def test_a_real_service_keeps_its_pictures(bench, captures):
    original = captures / "dtt-fr-franceinfo.ts"
    bench.feed("--carrier", "38M", "--jitter-ms", "5", source=original)
    bench.remux(plan=plan_for("service { id: 262 }"))
    pictures = bench.pictures("out.ts")
    assert len(pictures) > 100
    assert pictures == bench.pictures(original)


@pytest.mark.parametrize("name", ["dtt-fr-franceinfo.ts", "sat-astra-2svc-ecm.ts"])
def test_real_tables_read_the_same_afterwards(bench, captures, name):
    def facts(file):
        return {
            number: (
                one["pmt_pid"],
                one["pcr_pid"],
                one.get("tags"),
                [(s["id"], s.get("tags", {}).get("language")) for s in one["streams"]],
            )
            for number, one in bench.programs(file).items()
            if one["streams"]
        }

    before = facts(captures / name)
    bench.feed(source=captures / name)
    bench.remux(plan=plan_for(" ".join(f"service {{ id: {number} }}" for number in before)))
    assert facts("out.ts") == before
    listed = run("tsinfo", "-max", "20000", bench.folder / "out.ts").stdout
    assert all(f"Program {number} -> PID {one[0]:04x}" in listed for number, one in before.items())


def test_extract_agrees_with_tsduck(bench, captures):
    bench.tool("extract", captures / "t2mi-colombia.ts", "--output", "inner.ts")
    theirs = (captures / "t2mi-colombia.tsduck-inner.ts").read_bytes()
    assert theirs[188 * 50 : -188 * 50] in (bench.folder / "inner.ts").read_bytes()
