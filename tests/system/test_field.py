"""Faults from the field, on inputs that the tests build, and tables as Wireshark reads them."""

import hashlib
import json
import re
import struct

import pytest
from lab import DVBT, MODE, run
from test_tools import packets, plan_for, without

NULL = b"\x47\x1f\xff\x10" + b"\xff" * 184


def pid_of(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


def sealed(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ (0x04C11DB7 if crc >> 31 else 0)) & 0xFFFFFFFF
    return data + crc.to_bytes(4)


def section(table, extension, body, number=0, last=0):
    head = struct.pack(">BHHBBB", table, 0xB009 + len(body), extension, 0xC1, number, last)
    return sealed(head + body)


def packet_of(pid, data, counter=0):
    return struct.pack(">BHBB", 0x47, 0x4000 | pid, 0x10 | counter % 16, 0) + data.ljust(
        183, b"\xff"
    )


def edited(stream, pid, edit):
    """Passes each section on a PID, one to a packet and without its CRC, through `edit`."""

    def change(one):
        data = edit(one[5 : 4 + (int.from_bytes(one[6:8]) & 0xFFF)])
        data = data[:1] + (data[1] << 8 & 0xF000 | len(data) + 1).to_bytes(2) + data[3:]
        return packet_of(pid, sealed(data), one[3])

    return b"".join(change(one) if pid_of(one) == pid else one for one in packets(stream))


def with_sections(stream, pid, sections, every=400):
    """Puts the sections in null packets, in turn."""
    result, sent = packets(stream), 0
    for at in [at for at, one in enumerate(result) if pid_of(one) == 0x1FFF][::every]:
        result[at] = packet_of(pid, sections[sent % len(sections)], sent)
        sent += 1
    return b"".join(result)


def encode(bench, *options, seconds=6):
    """One service: its PMT on 0x1000, its video on 0x100, and its audio in French on 0x101."""
    source = "-f lavfi -i testsrc2=size=160x90:rate=25 -f lavfi -i sine -c:v mpeg2video".split()
    rest = f"-metadata:s:a language=fra -t {seconds} -y in.ts".split()
    run("ffmpeg", *source, *options, *rest, cwd=bench.folder)
    return (bench.folder / "in.ts").read_bytes()


def head_end(bench, stream, *options):
    (bench.folder / "in.ts").write_bytes(stream)
    return bench.tool("headend", "-i", "in.ts", "-o", "feed.ts", *MODE, *options).stderr


def check(bench, plan, feed=None, **options):
    if feed:
        (bench.folder / "feed.ts").write_bytes(feed)
    (bench.folder / "plan").write_text(plan)
    done = bench.tool("check", "plan", "--input", "feed.ts", **options)
    return done.stdout + done.stderr


def starter(bench):
    return bench.tool("inspect", "--starter-plan", "feed.ts").stdout


def test_a_service_with_no_pmt_is_named_and_costs_the_others_nothing(bench):
    stream = edited(encode(bench), 0, lambda pat: pat + bytes.fromhex("0002 f001"))
    assert "service 2 of in.ts has no PMT" in head_end(bench, stream)
    plan = starter(bench)
    assert "# service { id: 2 }  # no PMT seen" in plan and "stream_rules: 3" in plan
    both = plan.replace("# service { id: 2", "service { id: 2")
    for one in (plan, both):
        bench.remux(plan=one)
        assert bench.pictures("out.ts") == bench.pictures("in.ts")
    assert 'service 2 of feed "main" has no PMT' in check(bench, both)

    (bench.folder / "short.ts").write_bytes((bench.folder / "feed.ts").read_bytes()[:6_000_000])
    said = bench.tool("remux", "-p", "plan", "-i", "short.ts", "-o", "out.ts", code=1).stderr
    assert "the PMT of service 2" in said and "load" not in said and "damage" not in said


def test_rates_leave_out_the_lead_in_and_the_starter_plan_fits(bench):
    stream = encode(bench, *"-b:v 4M -minrate 4M -maxrate 4M -bufsize 200k".split(), seconds=3)
    head_end(bench, stream, "--alone", "-i", "in.ts", "-i", "in.ts")
    plan = starter(bench)
    rates = [float(rate) for rate in re.findall(r"([\d.]+) Mbit/s", plan)]
    assert rates == pytest.approx([4.6] * 3, abs=0.3) and plan.count("no room") == 2
    shown = re.search(r"service 1 of main +([\d.]+)", check(bench, plan))
    assert float(shown[1]) == pytest.approx(4.6, abs=0.3)


def test_a_slow_sdt_is_allowed_for_or_warned_of(bench):
    feed = packets(bench.feed(*MODE, "--duration", 18, source=bench.services))
    sdts = [at for at, one in enumerate(feed) if pid_of(one) == 0x11]
    for at in set(sdts) - set(sdts[::8]):
        feed[at] = NULL
    assert "set table_memory_ms: 17000" in check(bench, DVBT, b"".join(feed))
    assert "table_memory_ms: 17000" in starter(bench)
    assert "warning" not in check(bench, starter(bench))


def test_a_pid_that_no_pmt_names_is_shown_and_can_be_kept(bench):
    feed = with_sections(bench.feed(*MODE), 0xD3, [section(0x90, 1, b"data")])
    (bench.folder / "feed.ts").write_bytes(feed)
    assert re.search("in no PMT.*\n +PID 0x00d3", bench.tool("inspect", "feed.ts").stdout)
    output = bench.remux(plan=starter(bench).replace("# keep { pid", "keep { pid"))
    assert output.count(section(0x90, 1, b"data")) > 20
    assert "kept PID 0x00d4 has no packets" in check(
        bench, plan_for("service { id: 101 } keep { pid: 0xd4 }")
    )


def pcr_gaps(stream, pid):
    bases = [
        int.from_bytes(p[6:11]) >> 7
        for p in packets(stream)
        if pid_of(p) == pid and p[3] & 0x20 and p[4] and p[5] & 0x10
    ]
    return [(later - earlier) / 90 for earlier, later in zip(bases, bases[1:])]


def test_a_service_whose_pmt_names_no_pcr_pid_plays_at_its_speed(bench):
    stream = encode(bench, "-vf", "noise=alls=90:allf=t:enable='lt(t,2.5)'", "-q:v", 3)
    stream = edited(stream, 0x1000, lambda pmt: pmt[:8] + b"\xff\xff" + pmt[10:])
    said = head_end(bench, stream)
    assert "timed by those on 0x0100" in said
    assert float(re.search(r"([\d.]+) s of feed", said)[1]) == pytest.approx(3 + 6 + 1.5, abs=0.2)


def test_pcrs_a_tenth_of_a_second_apart_stay_within_the_limit(bench):
    stream = encode(bench, "-muxrate", "1504000", "-pcr_period", 100)
    assert max(pcr_gaps(stream, 0x100)) > 99
    head_end(bench, stream, "--carrier", "20M", "--jitter-ms", 10)
    assert max(pcr_gaps(bench.remux(plan=plan_for("service { id: 1 }")), 0x100)) < 50
    bench.tool("verify", "out.ts")


def test_a_pmt_on_a_reserved_pid_is_moved_with_a_word(bench):
    stream = edited(encode(bench), 0, lambda pat: pat[:-2] + b"\xe0\x10")
    stream = b"".join(
        p[:1] + b"\x40\x10" + p[3:] if pid_of(p) == 0x1000 else p for p in packets(stream)
    )
    assert "PID 0x0010 of in.ts is reserved, so it becomes 0x0020" in head_end(bench, stream)
    assert 0x10 not in map(pid_of, packets((bench.folder / "feed.ts").read_bytes()))
    assert bench.programs("feed.ts")[1]["pmt_pid"] == 0x20


def test_losing_the_only_audio_is_said(bench):
    head_end(bench, encode(bench))
    assert "without sound" in check(bench, plan_for('service { id: 1 keep_language: "eng" }'))
    assert "without sound" not in check(bench, plan_for('service { id: 1 keep_language: "fre" }'))
    assert "without sound" not in check(bench, plan_for("service { id: 1 drop_type: AUDIO }"))


def scrambled(stream, pid):
    def scramble(one):
        clear = 5 + one[4] if one[3] & 0x20 else 4
        return (
            one[:3] + bytes([one[3] | 0x80]) + one[4:clear] + bytes(b ^ 0x5A for b in one[clear:])
        )

    return b"".join(scramble(one) if pid_of(one) == pid else one for one in packets(stream))


def test_scrambling_is_named_where_it_matters(bench):
    head_end(bench, scrambled(encode(bench), 0x101))
    assert 1 in map(pid_of, packets((bench.folder / "feed.ts").read_bytes()))
    assert "go out with no CAT; stream_rules: 2" in check(bench, plan_for("service { id: 1 }"))
    output = bench.remux(plan=two_plps("service { id: 1 plp: 0 }"))
    (bench.folder / "hidden.ts").write_bytes(scrambled(output, 0x1000))
    said = bench.tool("extract", "hidden.ts", "-o", "plp.ts", code=1).stderr
    assert "PID 0x1000 is scrambled" in said


# Each names service 1 of stream 1 in network 0xff01.
AIT = bytes.fromhex("f000 f016 000000010001 01 f00d 020b 0001 01 ff ff01 0001 0001 b0")
APPLICATIONS = {
    "ait": ("05 e500 f005 6f03 8010e0", section(0x74, 0x10, AIT)),
    "locator": ("0b e500 f000", section(0x3C, 1, b'<a href="dvb://ff01.1.1.b0/x">')),
    "address": ("0b e500 f000", section(0x3C, 1, bytes.fromhex("01 00015a 0001 ff01 0001"))),
}


@pytest.mark.parametrize("kind", APPLICATIONS)
def test_an_application_that_names_ids_which_change_is_warned_of(bench, kind):
    component, data = APPLICATIONS[kind]
    stream = edited(
        encode(bench, "-muxrate", "1M"), 0x1000, lambda pmt: pmt + bytes.fromhex(component)
    )
    head_end(bench, with_sections(stream, 0x500, [data]))
    plan = plan_for("service { id: 1 }")
    assert "0x0500 of service 1 names dvb://ff01.1.1, which is dvb://8.7.1" in check(bench, plan)
    same_ids = plan.replace("_id: 7", "_id: 1").replace("_id: 8", "_id: 0xff01")
    assert "warning" not in check(bench, same_ids)


def two_plps(in_feed, more="", in_dvbt2=""):
    return plan_for(in_feed, "stream_rules: 2 " + more).replace(
        "dvbt {}",
        f"""dvbt2 {{ bandwidth_khz: 8000 fft: FFT_16K guard_interval: GUARD_1_8 pilot_pattern: PP3
          data_symbols: 50 t2_system_id: 1 {in_dvbt2}
          plp {{ id: 0 modulation: QPSK code_rate: RATE_2_3 blocks: 9 }}
          plp {{ id: 1 modulation: QPSK code_rate: RATE_2_3 blocks: 9 }} }}""",
    )


def wireshark(path, wanted, *fields):
    """Each distinct row of those fields."""
    options = [word for field in fields for word in ("-e", field)]
    options += ["-o", "mpeg_sect.verify_crc:TRUE", "-T", "json", "-Y", wanted]
    rows = json.loads(run("tshark", "-r", path, *options).stdout)
    return {tuple(" ".join(row["_source"]["layers"].get(f, [])) for f in fields) for row in rows}


def test_a_large_guide_is_named_under_the_old_rules_and_cut_under_the_new(bench):
    event = bytes.fromhex("0001 ff01 00 50 0007 f616120000 010000 8096 f094") + bytes(148)
    guide = [section(0x50, 101, event, number, 248) for number in range(0, 256, 8)]
    slow = ["--modulation", "qpsk", "--code-rate", "1/2", "--guard", "1/4", "--carrier", "20M"]
    feed = with_sections(without(bench.feed(*slow), 0x12), 0x12, guide, every=3)
    old = check(bench, DVBT.replace("stream_rules: 3", "stream_rules: 2"), feed, code=None)
    assert "goes on air unpacked" in old and "stream_rules: 3 mends this" in old
    new = check(bench, DVBT)
    assert "guide-cut" in new and "overload" not in new and "mends" not in new


def test_wireshark_reads_the_cells_of_a_dvbt_network(bench):
    bench.feed(*MODE)
    mode = "bandwidth_khz: 8000 fft: FFT_8K modulation: QAM16 code_rate: RATE_2_3"
    plan = DVBT.replace("dvbt {}", f"dvbt {{ mode {{ {mode} guard_interval: GUARD_1_4 }} }}")
    plan += "frequency_hz: 474000000 transmitter { id: 1 cell_id: 7 }"
    assert "the NIT's cell list lacks cell 7" in check(bench, plan)
    area = "cell_area { id: 7 south: 45000 north: 45703 west: -22500 east: -21094 }"
    plan = plan.replace('name: "Example"', area)
    assert "cell" not in check(bench, plan)
    bench.feed(*MODE, "--duration", 12, source=bench.services)
    bench.remux(plan=plan)
    [(descriptors,)] = wireshark(bench.folder / "out.ts", "mp2t.pid == 16", "mpeg_descr.data")
    # Wireshark does not take these two apart. The corner is at 2^14 and -2^12, the extents 2^8.
    assert descriptors.replace(":", "").split() == ["00074000f00010010000", "000702d3444000"]


def test_wireshark_reads_a_networks_tables_as_planned(bench):
    link = bytes.fromhex("4a07 0001 ff01 0066 05")
    event = bytes.fromhex("0001 ff01 01 4e 0007 f616120000 010000 8009") + link
    guide = [section(0x4E, service, event, n, 1) for n in (0, 1) for service in (101, 102, 103)]
    feed = with_sections(
        without(bench.feed(*MODE, "--duration", 12, source=bench.services), 0x12), 0x12, guide
    )
    (bench.folder / "feed.ts").write_bytes(feed)
    plan = two_plps(
        """service { id: 101 plp: 0 channel: 1 hd_simulcast_channel: 51
                     raw_descriptor: "730461622e63" }
           service { id: 102 plp: 1 output_id: 22 channel: 2
                     list_channel { list: 4 channel: 12 } }""",
        """frequency_hz: 474000000
        local_time { country: "NOR" offset_minutes: 120
                     change { time: "2031-10-26T01:00:00Z" offset_minutes: 60 } }
        network { private_data_specifier: 0x29 channel_list { id: 4 name: "Oslo" country: "NOR" }
          other_stream { transport_stream_id: 9 source { feed: "sat" }
                         service { id: 903 channel: 3 source { id: 103 } } } }""",
        "cell { id: 5 frequency_hz: 482000000 }",
    )
    bench.remux(plan=plan)
    bench.tool("verify", "out.ts")
    bench.tool("extract", "out.ts", "--plp", 0, "-o", "plp.ts")

    def read(wanted, prefix, fields):
        return wireshark(bench.folder / "plp.ts", wanted, *(prefix + one for one in fields.split()))

    fields = "mpeg_sect.tid dvb_sdt.tsid dvb_sdt.svc.id mpeg_descr.svc.svc_name"
    assert read("dvb_sdt", "", fields + " mpeg_descr.default_authority.name") == {
        ("0x42", "0x0007", "0x0065", "One", "ab.c"),
        ("0x46", "0x0008", "0x0016", "Two", ""),
        ("0x46", "0x0009", "0x0387", "Three", ""),
    }
    assert read("dvb_eit", "", "mpeg_sect.tid dvb_eit.tsid dvb_eit.sid dvb_eit.last_tid") == {
        ("0x4e", "0x0007", "0x0065", "0x4e"),
        ("0x4f", "0x0008", "0x0016", "0x4f"),
        ("0x4f", "0x0009", "0x0387", "0x4f"),
    }
    assert read("dvb_eit", "mpeg_descr.linkage.", "tsid original_nid svc_id") == {
        ("0x0008", "0x0008", "0x0016")
    }
    # In each stream, NorDig's version 1 and then its list.
    assert read("dvb_nit", "mpeg_descr.nordig.lcd.", "svc_list.lcn ch_list.name") == {
        ("0x0001 0x0001 0x0002 0x000c 0x0003 0x0003", "Oslo Oslo Oslo")
    }
    ((country, offset, change, then),) = read(
        "dvb_tot",
        "mpeg_descr.local_time_offset.",
        "country_code offset time_of_change next_time_offset",
    )
    assert (country, float(offset), float(then)) == ("NOR", 7200, 3600)
    assert change.startswith("Oct 26, 2031 01:00:00")
    assert read("mpeg_ca", "", "mpeg_sect.tid") == {("0x01",)}
    assert (
        read("_ws.malformed || mpeg_sect.crc.status == 0 || mp2t.cc.drop", "", "frame.number")
        == set()
    )


def alarms_on(bench, plan, feed, *options, codes):
    """The alarms that check and remux both name. `codes` are their exit codes."""
    (bench.folder / "plan").write_text(plan)
    (bench.folder / "feed.ts").write_bytes(feed)
    files = ["-p", "plan", "-i", "feed.ts", *options]
    checked = bench.tool("check", *files, code=codes[0])
    remuxed = bench.tool("remux", *files, "-o", "out.ts", code=codes[1])
    names = [
        set(re.findall(r"(?:^alarm +|\(alarm )([a-z-]+)", done.stdout + done.stderr, re.M))
        for done in (checked, remuxed)
    ]
    assert names[0] == names[1]
    return names[0]


def long_feed(bench, *options):
    return bench.feed(*MODE, "--duration", 14, *options, source=bench.services)


def spoilt(feed, pid, start, end, spoil):
    """Passes the packets of a PID through `spoil`, between two seconds of a long feed."""
    all = packets(feed)
    for at in range(int(len(all) * start / 14), int(len(all) * end / 14)):
        if pid_of(all[at]) == pid:
            all[at] = spoil(all[at])
    return b"".join(all)


def flagged(one):
    return one[:1] + bytes([one[1] | 0x80]) + one[2:]


def test_files_raise_the_alarms_of_a_plan(bench):
    feed = long_feed(bench)
    one = plan_for("service { id: 101 }")
    slow = "mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK code_rate: RATE_1_2"
    slow = f"dvbt {{ {slow} guard_interval: GUARD_1_4 }} mips {{}} }}"
    for plan, alarms, codes in [
        (one, set(), (0, 0)),
        (one.replace("dvbt {}", slow), {"wrong-mode"}, (1, 0)),
        (one + 'epoch: "2013-01-01t00:00:00+01:00"', {"time-mismatch"}, (1, 0)),
        (one + 'epoch: "2013-01-01t01:00:00+01:00"', set(), (0, 0)),
        (one.replace("101", "104"), {"service-missing"}, (2, 2)),
        (plan_for("service { id: 101 } remap { from: 0x100 to: 0x101 }"), {"pid-clash"}, (2, 2)),
        (one.replace("0x1ff0", "0x1ff1"), {"off-air"}, (1, 1)),
    ]:
        assert alarms_on(bench, plan, feed, codes=codes) == alarms, plan
    narrow = two_plps(" ".join(f"service {{ id: {number} plp: 0 }}" for number in (101, 102, 103)))
    narrow = narrow.replace("RATE_2_3 blocks: 9", "RATE_1_2 blocks: 3", 1)
    assert "overload" in alarms_on(bench, narrow, long_feed(bench, "--no-mips"), codes=(1, 0))
    head_end(bench, encode(bench))
    silent = plan_for('service { id: 1 keep_language: "eng" }')
    french = (bench.folder / "feed.ts").read_bytes()
    assert alarms_on(bench, silent, french, codes=(0, 0)) == {"no-audio"}


def test_a_recording_that_ends_early_is_a_lost_feed(bench):
    bench.feed(*MODE, name="short.ts")
    spare = 'feed { name: "west" reference_pid: 0x1ff0 on_loss: CARRY_ON service { id: 102 } }'
    plan = plan_for("service { id: 101 }", spare)
    assert "feed-lost" in alarms_on(bench, plan, long_feed(bench), "-i", "short.ts", codes=(0, 0))


def test_files_raise_the_alarms_of_a_feed(bench):
    feed = long_feed(bench)
    often = feed
    for second in (5, 7, 9, 11):
        often = spoilt(often, 0x100, second, second + 0.1, flagged)
    thinned = b"".join(p for at, p in enumerate(packets(feed)) if p != NULL or at * at % 1009 > 99)
    for damaged, alarms, codes in [
        (spoilt(feed, 0x100, 6, 6.1, flagged), {"feed-damage", "unproven"}, (0, 0)),
        (often, {"damage-recurs"}, (1, 0)),
        (spoilt(feed, 0x100, 6, 6.1, lambda one: NULL), {"source-errors"}, (0, 0)),
        (spoilt(feed, 0x15, 5, 14, lambda one: NULL), {"interrupted", "off-air"}, (1, 0)),
        (spoilt(feed, 0x1000, 3, 14, lambda one: NULL), {"service-missing"}, (0, 0)),
        (thinned, {"feed-unsteady"}, (1, 0)),
        (long_feed(bench, "--maximum-delay-us", 600_000), {"margin-low"}, (0, 0)),
        (long_feed(bench, "--maximum-delay-us", 400_000), {"frames-late"}, (0, 0)),
    ]:
        assert alarms_on(bench, plan_for("service { id: 101 }"), damaged, codes=codes) >= alarms


def test_a_wrong_biss_key_fails_on_files(bench):
    key = bytes(range(16))
    value = hashlib.pbkdf2_hmac("sha256", key, b"sfnsync biss", 4096, 4).hex()
    plan = plan_for(f'service {{ id: 101 biss_check: "{value}" }}')
    (bench.folder / "keys").write_text(key.hex(":") + "\r\n", "utf-16")
    feed = scrambled(bench.feed(*MODE), 0x100)
    feed = without(feed, 0x101)
    assert alarms_on(bench, plan, feed, codes=(2, 2)) == {"key-lacking"}
    assert alarms_on(bench, plan, feed, "--biss-keys", "keys", codes=(1, 1)) == {"key-wrong"}
    assert (bench.folder / "out.ts").stat().st_size > 0
    said = bench.tool("check", "plan", "--biss-keys", key.hex(), code=2).stderr
    said += run("sfnctl", "biss", "add", *key.hex(" ").split(), code=2).stderr
    said += run("sfnctl", "biss", key.hex(), code=2).stderr
    assert "0e" not in said


@pytest.mark.parametrize("inner", ["output", "PLP 0"])
def test_files_get_the_stream_tests_of_a_site(bench, inner):
    plan = plan_for("service { id: 101 }")
    plan = plan if inner == "output" else two_plps("service { id: 101 plp: 0 }")
    feed = long_feed(bench)
    assert "alarms        none\nstream tests  all pass" in check(bench, plan, feed)
    checked = check(bench, plan, spoilt(feed, 0x101, 5, 12, lambda one: NULL))
    files = ["-p", "plan", "-i", "feed.ts", "-o", "out.ts"]
    for said in (checked, bench.tool("remux", *files, "--stream-tests").stderr):
        assert "feed sat fails 1.6 PID_error" in said and f"{inner} fails 1.6 PID_error" in said


@pytest.mark.parametrize("variant", ["--alone", "--carrier 20M --fillers 2 --jitter-ms 10"])
def test_a_head_ends_carrier_is_verified_as_one(bench, variant):
    long_feed(bench, *variant.split())
    assert "head-end's carrier" in bench.tool("verify", "feed.ts").stdout
    bench.remux()
    assert "carrier" not in bench.tool("verify", "out.ts").stdout


@pytest.mark.parametrize("described", [True, False])
def test_t2mi_in_a_feed_is_named_and_kept_off_the_air(bench, described):
    bench.feed("--no-mips")
    pipe = bench.remux(plan=two_plps("service { id: 101 plp: 0 }"))
    ((service, program),) = bench.programs("out.ts").items()
    if not described:
        pipe = edited(pipe, program["pmt_pid"], lambda pmt: pmt[:15] + b"\xf0\x00")
    head_end(bench, pipe, "--input-rate", "9M")
    advice = 'carries T2-MI.*"sfntool headend --plp ID"'
    assert re.search(advice, bench.tool("inspect", "feed.ts").stdout)
    assert "relay { t2mi { pid: 0x1000 } }" in starter(bench)
    (bench.folder / "plan").write_text(plan_for(f"service {{ id: {service} }}"))
    assert re.search(advice, bench.tool("check", "plan", "-i", "feed.ts", code=1).stdout)
    bench.tool("extract", "feed.ts", "--plp", 0, "-o", "plp.ts")
    assert list(bench.programs("plp.ts")) == [101]
    bench.feed("--plp", 0, source="feed.ts", name="again.ts")
    assert list(bench.programs("again.ts")) == [101]

    head_end(bench, pipe, "--input-rate", "9M", "--alone", "-i", bench.services, "--duration", 7)
    plan = starter(bench)
    assert re.search(advice, plan) and f"# service {{ id: {service} }}" in plan
    assert "T2-MI" not in check(bench, plan)
