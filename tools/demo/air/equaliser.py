"""A front end that takes echoes as long as the guard interval, as a television's does.

gr-dtv's own takes only short ones. This one is told where the nearest transmitter's symbols start,
and takes the channel to be steady for four symbols. It never looks at the data.
"""

from functools import cache

import numpy as np
from mode import Mode
from numpy.typing import NDArray
from radio import Signal

TAPS = 32
PILOT_NOISE = 1e-4
LARGEST_CELL = 1.1


@cache
def pilot_values(carriers: int) -> NDArray[np.float32]:
    """EN 300 744, 4.5.2 and 4.5.3."""
    bits = [1] * 11
    while len(bits) < carriers:
        bits.append(bits[-11] ^ bits[-9])
    return np.array([4 / 3 * (1 - 2 * bit) for bit in bits], np.float32)


@cache
def wiener_filter(mode: Mode) -> tuple[NDArray[np.int64], Signal]:
    """For each carrier, the first pilot to use and the weights, for any echo within the guard."""

    def correlation(distance: NDArray[np.int64]) -> NDArray[np.complex128]:
        guard = float(mode.guard)
        return np.asarray(np.sinc(1.04 * guard * distance) * np.exp(-1j * np.pi * guard * distance))

    carriers, pilots = np.arange(mode.carriers), 3 * np.arange(TAPS)
    first = np.clip(carriers // 3 - TAPS // 2 + 1, 0, mode.carriers // 3 + 1 - TAPS)
    among = correlation(pilots[:, None] - pilots) + PILOT_NOISE * np.eye(TAPS)
    towards = correlation((carriers - 3 * first)[:, None] - pilots)
    return first, (towards @ np.linalg.inv(among)).astype(np.complex64)


def active(mode: Mode) -> slice:
    """The carriers within a row of FFT bins."""
    return slice((mode.fft - mode.carriers + 1) // 2, (mode.fft + mode.carriers + 1) // 2)


def scattered(symbol: int) -> slice:
    """The scattered pilots among the carriers (EN 300 744, 4.5.3)."""
    return slice(3 * (symbol % 4), None, 12)


def equalise(mode: Mode, signal: Signal) -> Signal:
    """`signal` starts with a frame, and holds whole ones. A row is one symbol's cells."""
    windows = signal.reshape(-1, mode.symbol_samples)[:, mode.guard_samples :]
    bins = np.fft.fftshift(np.fft.fft(windows).astype(np.complex64), axes=1)
    cells, sent = bins[:, active(mode)], pilot_values(mode.carriers)

    # Four symbols together have a pilot on every third carrier.
    pilots = np.empty((mode.carriers // 3 + 1, len(cells) // 4), np.complex64)
    for symbol in range(4):
        pilots[symbol::4] = (cells[symbol::4, scattered(symbol)] / sent[scattered(symbol)]).T
    first, weights = wiener_filter(mode)
    channel = np.zeros((mode.carriers, pilots.shape[1]), np.complex64)
    for tap in range(TAPS):
        channel += weights[:, tap, None] * pilots[first + tap]

    # gr-dtv estimates the channel again, so it gets clean pilots, and no cell that outshines them.
    for symbol in range(4):
        cells[symbol::4] /= channel.T
    for part in (cells.real, cells.imag):
        np.clip(part, -LARGEST_CELL, LARGEST_CELL, out=part)
    for symbol in range(4):
        cells[symbol::4, scattered(symbol)] = sent[scattered(symbol)]
    symbols = np.zeros_like(bins)
    symbols[:, active(mode)] = cells
    return symbols
