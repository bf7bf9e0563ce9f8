"""What a viewer between two transmitters receives."""

import subprocess
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from equaliser import equalise
from exciter import MegaFrame
from mode import PACKET, Mode
from radio import Signal, acquire, demodulate, modulate


@dataclass(frozen=True)
class Place:
    """The far transmitter's signal, and the noise, against the near transmitter's signal."""

    delay_us: int = 100
    level_db: float = -1
    noise_db: float = -35


@dataclass(frozen=True)
class Reception:
    signal: Signal
    symbols: Signal
    stream: bytes
    sent: int
    lost: list[int]  # The packets' places among those that were sent.

    def __str__(self) -> str:
        return f"{len(self.lost):,} of {self.sent:,} packets lost"


def add(air: Signal, start: Fraction, frames: list[MegaFrame], gain: float) -> None:
    """Adds one transmitter to `air`, whose first sample is at `start`."""
    runs: list[list[MegaFrame]] = []
    for frame in frames:
        mode = frame.mode
        if not -mode.seconds < frame.emission - start < len(air) / mode.sample_rate:
            continue
        if not runs or runs[-1][-1].stream != frame.before:
            runs.append([])
        runs[-1].append(frame)
    for run in runs:
        mode = run[0].mode
        primer = run[0].before if len(run[0].before) == len(run[0].stream) else b""
        signal = modulate(mode, primer + b"".join(frame.stream for frame in run))
        for number, frame in enumerate(run, start=bool(primer)):
            samples = signal[number * mode.samples : (number + 1) * mode.samples]
            at = round((frame.emission - start) * mode.sample_rate)
            air[max(at, 0) : at + mode.samples] += gain * samples[max(-at, 0) : len(air) - at]


def noise(mode: Mode, count: int, level_db: float) -> Signal:
    """Its level is that within the channel."""
    samples = np.random.default_rng(1).standard_normal(2 * count, np.float32)
    samples *= np.sqrt(10 ** (level_db / 10) * mode.fft / mode.carriers / 2)
    return samples.view(np.complex64)


def split(stream: bytes) -> list[bytes]:
    return [stream[at : at + PACKET] for at in range(0, len(stream), PACKET)]


def found(sent: list[bytes], received: list[bytes]) -> set[int]:
    """The places of the packets that came right. Unique packets show the others' places."""
    counts = Counter(sent)
    unique = {packet: place for place, packet in enumerate(sent) if counts[packet] == 1}
    right = set()
    for order in (range(len(received)), reversed(range(len(received)))):
        shift = len(sent)
        for index in order:
            packet = received[index]
            shift = unique[packet] - index if packet in unique else shift
            if 0 <= index + shift < len(sent) and sent[index + shift] == packet:
                right.add(index + shift)
    return right


def watch(
    near: list[MegaFrame], far: list[MegaFrame], place: Place = Place(), stock: bool = False
) -> Reception:
    """Receives for as long as `near` lasts. With `stock`, gr-dtv's own front end finds the symbols.

    The receiver locks in the first mega-frame and holds back the end of the last, so those two
    are not counted.
    """
    mode, start = near[0].mode, near[0].emission
    if len(near) < 3 or near[-1].emission - start != (len(near) - 1) * mode.seconds:
        raise ValueError("the near transmitter was not on air for three mega-frames with no break")
    air = noise(mode, len(near) * mode.samples, place.noise_db)
    add(air, start, near, 1)
    add(air, start - Fraction(place.delay_us, 10**6), far, 10 ** (place.level_db / 20))
    if stock:
        symbols = acquire(mode, air)
    else:
        symbols = np.concatenate([equalise(mode, part) for part in air.reshape(len(near), -1)])
    stream = demodulate(mode, symbols)
    right = found(split(b"".join(frame.stream for frame in near)), split(stream))
    counted = range(mode.packets, (len(near) - 1) * mode.packets)
    lost = [index - counted.start for index in counted if index not in right]
    return Reception(air, symbols, stream, len(counted), lost)


def beside(near: list[MegaFrame], far: list[MegaFrame]) -> list[MegaFrame]:
    """The near transmitter's mega-frames, from the far one's first to its last."""
    half = near[0].mode.seconds / 2
    return [one for one in near if far[0].emission - half < one.emission < far[-1].emission + half]


def remultiplexed(frames: list[MegaFrame], feed: Path) -> list[MegaFrame]:
    """The feed's services from an ordinary remultiplexer, in the same mode at the same instants."""
    output = [*"-map 0:v -map 0:a -c copy".split(), "-muxrate", str(frames[0].mode.bit_rate)]
    command = ["ffmpeg", "-v", "fatal", "-nostdin", "-i", str(feed), *output]
    stream = subprocess.run([*command, "-f", "mpegts", "-"], check=True, stdout=subprocess.PIPE)
    size = len(frames[0].stream)
    parts = [stream.stdout[at * size : (at + 1) * size] for at in range(len(frames) + 1)]
    if len(parts[-1]) < size:
        raise ValueError(f"{feed} is too short for {len(frames)} mega-frames")
    return [replace(one, before=parts[at], stream=parts[at + 1]) for at, one in enumerate(frames)]
