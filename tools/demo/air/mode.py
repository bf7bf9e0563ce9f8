"""A DVB-T mode, and the sizes that follow from it (EN 300 744, 4.4; TS 101 191, 5)."""

from dataclasses import dataclass
from fractions import Fraction

PACKET = 188
CODED_PACKET = 204


@dataclass(frozen=True)
class Mode:
    bits_per_cell: int
    code_rate: Fraction
    guard: Fraction
    fft: int
    bandwidth_mhz: int

    @property
    def carriers(self) -> int:
        return 1704 * self.fft // 2048 + 1

    @property
    def data_cells(self) -> int:
        return 1512 * self.fft // 2048

    @property
    def guard_samples(self) -> int:
        return int(self.fft * self.guard)

    @property
    def symbol_samples(self) -> int:
        return self.fft + self.guard_samples

    @property
    def sample_rate(self) -> Fraction:
        return Fraction(8_000_000 * self.bandwidth_mhz, 7)

    @property
    def symbols(self) -> int:
        """In a mega-frame, as are `samples`, `packets` and `seconds`."""
        return 8 * 68 * 8192 // self.fft

    @property
    def samples(self) -> int:
        return self.symbols * self.symbol_samples

    @property
    def packets(self) -> int:
        bits = self.symbols * self.data_cells * self.bits_per_cell * self.code_rate
        return int(bits / (8 * CODED_PACKET))

    @property
    def seconds(self) -> Fraction:
        return self.samples / self.sample_rate

    @property
    def bit_rate(self) -> int:
        return round(self.packets * PACKET * 8 / self.seconds)

    def __str__(self) -> str:
        cells = {2: "QPSK", 4: "16-QAM", 6: "64-QAM"}[self.bits_per_cell]
        size = f"{self.fft // 1024}K, {self.bandwidth_mhz} MHz"
        return f"{cells} {self.code_rate}, guard {self.guard}, {size}"
