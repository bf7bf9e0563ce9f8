"""GNU Radio's DVB-T modulator and receiver (gr-dtv), from array to array."""

import os
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from mode import PACKET, Mode
from numpy.typing import NDArray

os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
from gnuradio import blocks, digital, dtv, fft, gr  # type: ignore  # noqa: E402

Signal = NDArray[np.complex64]
REED_SOLOMON = (2, 8, 0x11D, 255, 239, 8, 51, 8)
FORNEY = (136, 12, 17)
NULL_PACKET = b"\x47\x1f\xff\x10".ljust(PACKET, b"\xff")


def through(chain: list[Any], data: NDArray[Any], kind: type[np.generic]) -> NDArray[Any]:
    """Passes data through a chain of blocks. Files are far quicker than its vector blocks."""
    with tempfile.TemporaryDirectory(prefix="sfn-air") as folder:
        inlet, outlet = Path(folder, "in"), Path(folder, "out")
        data.tofile(inlet)
        source = blocks.file_source(chain[0].input_signature().sizeof_stream_item(0), str(inlet))
        sink = blocks.file_sink(chain[-1].output_signature().sizeof_stream_item(0), str(outlet))
        graph = gr.top_block()
        graph.connect(source, *chain, sink)
        graph.run()
        sink.close()
        return np.fromfile(outlet, kind)


class Names:
    """A mode in gr-dtv's words."""

    def __init__(self, mode: Mode) -> None:
        def named(prefix: str, ratio: Fraction) -> Any:
            return getattr(dtv, f"{prefix}{ratio.numerator}_{ratio.denominator}")

        cells = {2: dtv.MOD_QPSK, 4: dtv.MOD_16QAM, 6: dtv.MOD_64QAM}[mode.bits_per_cell]
        rate, guard = named("C", mode.code_rate), named("GI_", mode.guard)
        self.size = {2048: dtv.T2k, 8192: dtv.T8k}[mode.fft]
        self.coding = (cells, dtv.NH, rate)
        self.mapping = (mode.data_cells, cells, dtv.NH, self.size)
        self.framing = (*self.coding, rate, guard, self.size, 0, 0)


def modulate(mode: Mode, stream: bytes) -> Signal:
    """Whole mega-frames, as a signal of power 1."""
    names, cells = Names(mode), mode.data_cells
    chain = [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(*REED_SOLOMON),
        dtv.dvbt_convolutional_interleaver(*FORNEY),
        dtv.dvbt_inner_coder(1, cells, *names.coding),
        dtv.dvbt_bit_inner_interleaver(*names.mapping),
        dtv.dvbt_symbol_inner_interleaver(cells, names.size, 1),
        dtv.dvbt_map(*names.mapping, 1),
        dtv.dvbt_reference_signals(gr.sizeof_gr_complex, cells, mode.fft, *names.framing),
        digital.ofdm_cyclic_prefixer(mode.fft, mode.symbol_samples, 0, ""),
    ]
    # The blocks keep what does not fill their buffers, so nulls push the end out.
    padded = np.frombuffer(stream + NULL_PACKET * 512, np.uint8)
    length = len(stream) // PACKET // mode.packets * mode.samples
    signal: Signal = through(chain, padded, np.complex64)[:length]
    assert len(signal) == length
    signal /= np.std(signal[-68 * mode.symbol_samples :])
    return signal


def acquire(mode: Mode, signal: Signal) -> Signal:
    """Finds the symbols as gr-dtv does, which takes no long echo. A row is one symbol's cells."""
    chain = [
        dtv.dvbt_ofdm_sym_acquisition(1, mode.fft, mode.carriers, mode.guard_samples, 30),
        fft.fft_vcc(mode.fft, True, fft.window.rectangular(mode.fft), True, 1),
    ]
    return through(chain, signal, np.complex64).reshape(-1, mode.fft)


def demodulate(mode: Mode, symbols: Signal) -> bytes:
    """The transport stream. Wrong packets have no error flag, and some are left out."""
    names, cells = Names(mode), mode.data_cells
    chain = [
        dtv.dvbt_demod_reference_signals(gr.sizeof_gr_complex, mode.fft, cells, *names.framing),
        dtv.dvbt_demap(*names.mapping, 1),
        dtv.dvbt_symbol_inner_interleaver(cells, names.size, 0),
        dtv.dvbt_bit_inner_deinterleaver(*names.mapping),
        blocks.vector_to_stream(gr.sizeof_char, cells),
        dtv.dvbt_viterbi_decoder(*names.coding, 768),
        dtv.dvbt_convolutional_deinterleaver(*FORNEY),
        dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
        dtv.dvbt_energy_descramble(8),
    ]
    return through(chain, symbols, np.uint8).tobytes()
