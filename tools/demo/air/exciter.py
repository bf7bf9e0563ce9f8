"""When an exciter radiates each mega-frame: by its MIPs and the time of arrival (TS 101 191, 4).

It shares no code with sfnd, and knows nothing of a site but the recording of its output.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from mode import PACKET, Mode
from recording import packets_in

STEP = Fraction(1, 10**7)  # The unit of a MIP's times.
PROCESSING = Fraction(150, 1000)
LOSS_OF_INPUT = Fraction(250, 1000)


@dataclass(frozen=True)
class Mip:
    pointer: int
    phase: Fraction  # Of the next mega-frame's emission, after the 1 PPS.
    mode: Mode


@dataclass(frozen=True)
class MegaFrame:
    emission: Fraction  # In seconds of UTC.
    mode: Mode
    stream: bytes
    before: bytes  # What the interleavers hold when it starts comes from this.


def crc32(data: bytes) -> int:
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ (0x104C11DB7 if crc >> 31 else 0)
    return crc


def time_offset(loop: bytes, transmitter: int) -> int:
    """From the individual addressing (TS 101 191, 6.1.1)."""
    while loop:
        addressed, functions = int.from_bytes(loop[:2], "big"), loop[3 : 3 + loop[2]]
        loop = loop[3 + loop[2] :]
        while functions and addressed in (0, transmitter):
            if functions[0] == 0:
                return int.from_bytes(functions[2:4], "big", signed=True)
            functions = functions[max(functions[1], 2) :]
    return 0


def read_mip(packet: bytes, transmitter: int) -> Mip | None:
    """TS 101 191, 6."""

    def number(first: int, size: int) -> int:
        return int.from_bytes(packet[first : first + size], "big")

    if number(1, 2) & 0x1FFF != 0x15 or packet[4] != 0 or crc32(packet[: 6 + packet[5]]):
        return None
    tps = number(16, 2)
    numerator = (1, 2, 3, 5, 7)[tps >> 8 & 7]
    mode = Mode(
        bits_per_cell=2 + 2 * (tps >> 14),
        code_rate=Fraction(numerator, numerator + 1),
        guard=Fraction(1, 32 >> (tps >> 6 & 3)),
        fft=(2048, 8192)[tps >> 4 & 3],
        bandwidth_mhz=(7, 8, 6)[tps >> 2 & 3],
    )
    offset = time_offset(packet[21 : 21 + packet[20]], transmitter)
    return Mip(number(6, 2), (number(10, 3) + number(13, 3) + offset) * STEP % 1, mode)


def unbroken_runs(path: Path) -> Iterator[list[tuple[Fraction, bytes]]]:
    run: list[tuple[Fraction, bytes]] = []
    for arrival, packet in packets_in(path):
        if run and arrival - run[-1][0] > LOSS_OF_INPUT:
            yield run
            run = []
        run.append((arrival, packet))
    yield run


def mega_frames(path: Path, transmitter: int = 1) -> list[MegaFrame]:
    """Those that a MIP announces and that come whole."""
    frames = []
    for run in unbroken_runs(path):
        stream = b"".join(packet for _, packet in run)
        for index, (_, packet) in enumerate(run):
            if not (mip := read_mip(packet, transmitter)):
                continue
            first, count = index + 1 + mip.pointer, mip.mode.packets
            if first + count > len(run):
                continue
            # A MIP names no second, so it means the next one. A late frame is a second late.
            ready = run[first][0] + PROCESSING
            emission = ready + (mip.phase - ready) % 1
            before = stream[max(first - count, 0) * PACKET : first * PACKET]
            own = stream[first * PACKET : (first + count) * PACKET]
            frames.append(MegaFrame(emission, mip.mode, own, before))
    return frames
