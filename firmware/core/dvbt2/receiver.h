#pragma once

#include <deque>
#include <optional>

#include "firmware/core/dvbt2/capacity.h"

namespace sfn::dvbt2 {

using Picos = std::chrono::duration<std::int64_t, std::pico>;

/// `periods` / `parts` elementary periods.
Picos in_picos(const Mode& mode, std::int64_t periods, std::int64_t parts = 1);

/// The receiver of EN 302 755, C.1.1, tuned to one PLP with ISSY, and what C.1.2 asks of it.
///
///     symbols -> frequency de-interleaver -> time de-interleaver -> FEC chain -> de-jitter buffer
///
/// The FEC chain takes a block when its TI block is whole, L1 does not need the chain, and the
/// de-jitter buffer has room. If it waits too long, the next TI block overwrites this one; if the
/// buffer plays out too early, it runs dry.
///
/// It picks the default length of time interleaving, so it is part of the stream rules.
class ReceiverModel {
 public:
  enum class Fault : std::uint8_t { kRunsDry, kTimeOverflow, kFrequencyOverflow };
  struct Breach {
    Fault fault{};
    Picos by{};
  };

  /// The PLP's share of one T2 frame. Times count from the frame's P1 symbol.
  struct Frame {
    std::int64_t first_cell = 0;
    std::vector<int> data_sizes{};  ///< The bytes in each baseband frame's data field.
    int tail = 0;                   ///< The bytes before the first packet that starts in it.
    std::vector<Picos> outputs{};   ///< When each further packet is to be played out.
    Picos packet_time{};
  };

  /// `packet_size` is the bytes that a packet takes in a data field. `buffer_bits` is BUFS.
  ReceiverModel(const Mode& mode, std::size_t plp, int packet_size, std::int64_t buffer_bits);

  /// Frames come in order, with none left out. Returns the worst breach; any overflow is worse
  /// than running dry.
  std::optional<Breach> take(const Frame& frame);

 private:
  /// The FEC chain, with a de-jitter buffer of a certain size behind it.
  struct Chain {
    std::int64_t capacity = 0;  ///< In the bytes of data fields.
    Picos free{};
    std::vector<Picos> reading{};  ///< When each FEC block of the latest TI block was begun.
    Picos drained{};               ///< When the TI block before that one had been read.
  };

  Picos decoding(std::int64_t cells) const;
  Picos arrival(std::int64_t cell) const;
  Picos played(std::int64_t byte) const;
  Picos start_block(Chain& chain, Picos ready) const;
  void check_frequency_deinterleaver();
  void check_writing(const Chain& chain, std::int64_t first_cell, int blocks);
  void read(std::int64_t first_cell, std::span<const int> data_sizes);
  void end_frame();
  void breach(Fault fault, Picos by);

  Mode mode_;
  Plp plp_;
  CellLayout layout_;
  std::int64_t packet_size_;
  Picos frame_time_;
  Picos l1_start_;
  Picos l1_end_{};
  Chain whole_;    // Must not run dry.
  Chain reduced_;  // With three FEC blocks less, it must still not overflow.

  std::optional<std::int64_t> written_;  // From the first packet.
  std::int64_t first_output_ = 0;        // The packet at the front of `outputs_`.
  std::deque<Picos> outputs_;
  Picos packet_time_{};
  std::optional<Breach> breach_;
};

std::string_view to_string(ReceiverModel::Fault fault);

/// Whether a PLP of ours overflows a receiver when it is full. One without ISSY never does, as
/// the model does not apply to it.
bool overflows_receiver(const Mode& mode, std::size_t plp);

}  // namespace sfn::dvbt2
