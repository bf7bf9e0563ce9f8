#!/usr/bin/python3
"""Usage: picture.py NEAR FAR FEED PICTURE

Draws what a viewer receives between two sites, from recordings of their output, beside what they
would receive with an ordinary remultiplexer of the transport stream FEED at the far site.
"""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from equaliser import active
from exciter import mega_frames
from matplotlib.figure import Figure  # type: ignore
from mode import Mode
from numpy.typing import NDArray
from viewer import Place, Reception, beside, remultiplexed, watch

WIDTH, HEIGHT = 640, 360
MEGA_FRAMES = 5
GOOD, BAD = "#17693a", "#b3261e"


def last_frame(stream: bytes) -> NDArray[np.uint8] | None:
    """Of the first service, as ffmpeg decodes it. The very last one is cut short."""
    command = "ffmpeg -v quiet -f mpegts -i - -map 0:p:101:v -pix_fmt rgb24 -f rawvideo"
    words = [*command.split(), "-s", f"{WIDTH}x{HEIGHT}", "-"]
    pixels = subprocess.run(words, input=stream, stdout=subprocess.PIPE).stdout
    frames = np.frombuffer(pixels, np.uint8).reshape(-1, HEIGHT, WIDTH, 3)
    return frames[-2] if len(frames) > 1 else None


def draw_screen(axes: Any, reception: Reception) -> None:
    frame = last_frame(reception.stream)
    axes.imshow(np.zeros((HEIGHT, WIDTH, 3)) if frame is None else frame)
    if frame is None:
        axes.text(WIDTH / 2, HEIGHT / 2, "No picture", color="white", size=18, ha="center")
    axes.set_title(str(reception), color=BAD if reception.lost else GOOD, size=13)
    axes.axis("off")


def draw_spectrum(axes: Any, mode: Mode, reception: Reception) -> None:
    size = 512
    blocks = reception.signal[mode.samples :][: 2000 * size].reshape(-1, size) * np.hanning(size)
    power = np.fft.fftshift(np.mean(np.abs(np.fft.fft(blocks)) ** 2, axis=0))
    megahertz = np.linspace(-0.5, 0.5, size, endpoint=False) * float(mode.sample_rate) / 1e6
    axes.plot(megahertz, 10 * np.log10(power / np.median(power)), linewidth=1)
    axes.set(title="Spectrum", xlabel="MHz", ylabel="dB", ylim=(-45, 10))


def draw_constellation(axes: Any, mode: Mode, reception: Reception) -> None:
    cells = reception.symbols[mode.symbols :][:8, active(mode)].ravel()
    axes.plot(cells.real, cells.imag, ".", markersize=1, alpha=0.25)
    limits = (-1.5, 1.5)
    axes.set(title="Constellation", xlim=limits, ylim=limits, xticks=[], yticks=[], aspect=1)


def draw(near_path: Path, far_path: Path, feed: Path, picture: Path) -> None:
    far = mega_frames(far_path)[:MEGA_FRAMES]
    near = beside(mega_frames(near_path), far)
    mode, place = near[0].mode, Place()
    figure = Figure(figsize=(10, 5.8), layout="constrained")
    figure.supxlabel(
        f"GNU Radio's DVB-T modulator and receiver: {mode}. The second transmitter is "
        f"{-place.level_db} dB weaker and {place.delay_us} µs later.",
        size=9,
    )
    cases = {
        "sfnsync at both sites": far,
        "An ordinary remultiplexer at one": remultiplexed(far, feed),
    }
    losses = []
    for half, (title, second) in zip(figure.subfigures(1, 2, wspace=0.05), cases.items()):
        reception = watch(near, second, place)
        print(f"{title}: {reception}")
        losses.append(len(reception.lost))
        half.suptitle(title, size=15, weight="bold")
        shape = {"height_ratios": [1.7, 1], "width_ratios": [1.5, 1]}
        axes = half.subplot_mosaic("AA;BC", gridspec_kw=shape)
        draw_screen(axes["A"], reception)
        draw_spectrum(axes["B"], mode, reception)
        draw_constellation(axes["C"], mode, reception)
    figure.savefig(picture, dpi=100)
    if losses[0]:
        sys.exit(f"The viewer lost packets with sfnsync; see {picture}")


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:5]))
