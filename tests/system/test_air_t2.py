"""DVB-T2 baseband frames (EN 302 755, 5.1), against those that gr-dtv makes of the same packets."""

import numpy as np
import pytest
from exciter import crc32
from lab import run
from radio import dtv, through
from viewer import split

HEADER = 10
PLAN = """stream_rules: 2 transport_stream_id: 1 original_network_id: 0xff01
feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } service { id: 102 } }
dvbt2 { bandwidth_khz: 8000 fft: FFT_16K guard_interval: GUARD_1_8 pilot_pattern: PP3
        data_symbols: 50 t2_system_id: 1 plp { modulation: QAM16 %s } }"""


def baseband_frames(stream):
    """From T2-MI (TS 102 773, 5.1 and 6.1)."""
    data = bytearray()
    for packet in split(stream):
        if int.from_bytes(packet[1:3], "big") & 0x1FFF == 0x1000:
            payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
            data += payload[1:] if packet[1] & 0x40 else payload
    at = 0
    while at < len(data):
        end = at + 6 + (int.from_bytes(data[at + 4 : at + 6], "big") + 7) // 8
        assert at or crc32(data[: end + 4]) == 0
        if data[at] == 0:
            yield bytes(data[at + 9 : end])
        at = end + 4


def gr_frames(stream, size, rate, normal):
    block = dtv.dvb_bbheader_bb(
        dtv.STANDARD_DVBT2,
        getattr(dtv, f"FECFRAME_{size}"),
        getattr(dtv, f"C{rate}"),
        dtv.RO_0_35,
        dtv.INPUTMODE_NORMAL if normal else dtv.INPUTMODE_HIEFF,
        dtv.INBAND_OFF,
        1,
        0,
    )
    return np.packbits(through([block], np.frombuffer(stream, np.uint8), np.uint8)).tobytes()


@pytest.mark.parametrize("mode", ["NORMAL_MODE", "HIGH_EFFICIENCY"])
@pytest.mark.parametrize("rate", ["1_2", "3_5", "2_3", "3_4", "4_5", "5_6"])
@pytest.mark.parametrize("size", ["NORMAL", "SHORT"])
def test_baseband_frames_equal_gr_dtvs(folder, services, size, rate, mode):
    blocks = 24 if size == "NORMAL" else 96
    plp = f"fec_frame: FEC_{size} code_rate: RATE_{rate} input_mode: {mode} blocks: {blocks}"
    (folder / "plan").write_text(PLAN % plp)
    run("sfntool", "headend", "-i", services, "-o", "feed.ts", "--duration", 8, cwd=folder)
    run("sfntool", "remux", "-p", "plan", "-i", "feed.ts", "-o", "t2mi.ts", cwd=folder)
    run("sfntool", "extract", "t2mi.ts", "--plp", 0, "-o", "plp.ts", cwd=folder)
    frames = list(baseband_frames((folder / "t2mi.ts").read_bytes()))

    # gr-dtv starts with a whole packet, so begin at a frame whose SYNCD is 0.
    normal = mode == "NORMAL_MODE"
    first = next(n for n, frame in enumerate(frames) if n and frame[7:9] == b"\0\0")
    later = sum(len(frame) - HEADER for frame in frames[first:]) // (187 + normal)
    packets = split((folder / "plp.ts").read_bytes())[-later:]
    ours = bytearray(b"".join(frames[first:][:200]))
    assert len(ours) == 200 * len(frames[0])
    if normal:
        ours[HEADER] = 0  # The CRC of the packet before, which gr-dtv has not seen.
    assert gr_frames(b"".join(packets), size, rate, normal).startswith(ours)
    assert not gr_frames(b"".join(packets), size, rate, not normal).startswith(ours[:HEADER])
