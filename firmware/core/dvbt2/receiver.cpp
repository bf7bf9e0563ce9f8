#include "firmware/core/dvbt2/receiver.h"

#include <algorithm>
#include <ranges>
#include <utility>

// All rules are from EN 302 755, C.1.1 and C.1.2.
namespace sfn::dvbt2 {
namespace {

constexpr std::int64_t kPicosInASecond = Picos{1s}.count();
constexpr Picos kRounding{10};
// The de-jitter buffer stores 187 bytes of each packet, with an ISSY field and a DNP.
constexpr std::int64_t kStoredPacketSize = 191;
constexpr std::int64_t kL1DecodingCells = 2025;
constexpr std::int64_t kL1PreBits = 200;
constexpr std::int64_t kSinglePlpFifoCells = 4000;
// By then a backlog has either settled or overflowed.
constexpr int kTrialFrames = 8;

}  // namespace

Picos in_picos(const Mode& mode, std::int64_t periods, std::int64_t parts) {
  return Picos{
      static_cast<std::int64_t>(Wide{periods} * mode.subseconds_per_period() * kPicosInASecond /
                                (Wide{mode.subseconds_per_second()} * parts))};
}

ReceiverModel::ReceiverModel(const Mode& mode, std::size_t plp, int packet_size,
                             std::int64_t buffer_bits)
    : mode_(mode),
      plp_(mode.plps.at(plp)),
      layout_(cell_layout(mode)),
      packet_size_(packet_size),
      frame_time_(in_picos(mode, mode.frame_periods())),
      l1_start_(in_picos(mode, kP1Periods)) {
  // L1-pre's cells and all bits move at eight a period, and L1-post's cells at one.
  l1_end_ = l1_start_ + in_picos(mode, kL1PreCells + kL1PreBits + l1_post_bits(mode) + 32, 8) +
            in_picos(mode, l1_post_cells(mode)) + 2 * decoding(kL1DecodingCells);
  const std::int64_t block = plp_.data_field_size();
  whole_.capacity = std::max(buffer_bits / 8 * packet_size / kStoredPacketSize, block);
  reduced_.capacity = std::max(whole_.capacity - 3 * block, block);
}

Picos ReceiverModel::decoding(std::int64_t cells) const {
  return Picos{static_cast<std::int64_t>(Wide{cells} * kPicosInASecond / decoding_rate(mode_))};
}

/// When a cell has been written to the time de-interleaver.
Picos ReceiverModel::arrival(std::int64_t cell) const {
  if (cell < layout_.in_p2) return l1_end_ + in_picos(mode_, cell + 1);
  const std::int64_t symbol =
      std::min<std::int64_t>((cell - layout_.in_p2) / layout_.per_symbol, mode_.data_symbols - 1);
  const std::int64_t within = cell - layout_.in_p2 - symbol * layout_.per_symbol;
  const std::int64_t cells =
      symbol + 1 == mode_.data_symbols ? layout_.in_last_symbol : layout_.per_symbol;
  return l1_start_ +
         in_picos(mode_,
                  ((mode_.p2_symbols() + symbol) * cells + within + 1) * mode_.symbol_periods(),
                  cells);
}

/// When a byte leaves the de-jitter buffer. Long ago if it never entered.
Picos ReceiverModel::played(std::int64_t byte) const {
  if (byte < first_output_ * packet_size_ || outputs_.empty()) return -2 * frame_time_;
  const auto packet =
      std::min(static_cast<std::size_t>(byte / packet_size_ - first_output_), outputs_.size() - 1);
  return outputs_[packet] + packet_time_ * (byte % packet_size_) / packet_size_;
}

void ReceiverModel::breach(Fault fault, Picos by) {
  if (by <= kRounding) return;
  if (!breach_ || std::pair{fault, by} > std::pair{breach_->fault, breach_->by})
    breach_ = {fault, by};
}

/// It starts on L1 when the P2 symbols are in, and must stay ahead of the data symbols.
void ReceiverModel::check_frequency_deinterleaver() {
  const std::int64_t symbols = mode_.p2_symbols();
  const std::int64_t l1_cells = kL1PreCells + l1_post_cells(mode_);
  const auto symbol_start = [&](std::int64_t symbol) {
    return in_picos(mode_, symbol * mode_.symbol_periods());
  };
  const Picos l1_read = symbol_start(symbols - 1) +
                        in_picos(mode_, l1_cells + layout_.in_p2, symbols) + l1_end_ - l1_start_;
  if (mode_.fft == Fft::k32K) {
    breach(Fault::kFrequencyOverflow, l1_read - symbol_start(1) - in_picos(mode_, l1_cells));
    return;
  }
  for (std::int64_t symbol = 0; symbol < symbols; ++symbol) {
    const Picos done = l1_read + in_picos(mode_, (symbol + 1) * layout_.in_p2, symbols);
    breach(Fault::kFrequencyOverflow, done - symbol_start(symbol + 2 * symbols));
  }
}

/// Cell i of a TI block may be written only once cell j of the one before has been read. Its FIFO
/// counts as part of the memory (C.1.2, note 1), so this also keeps the limit on cells.
void ReceiverModel::check_writing(const Chain& chain, std::int64_t first_cell, int blocks) {
  if (chain.reading.empty()) return;
  breach(Fault::kTimeOverflow, chain.drained - arrival(first_cell));
  const std::int64_t cells = plp_.cells_per_block();
  const std::int64_t before = std::ssize(chain.reading);
  const std::int64_t now = blocks;
  const std::int64_t most = ceil_div(plp_.blocks, plp_.time_interleaving_length);
  const auto j_of = [&](std::int64_t i) {
    const std::int64_t shared =
        5 * most * (i / (5 * now)) + i % (5 * now) + 5 * (most - now) - cells * (most - before);
    return std::max(i, shared) - (mode_.plps.size() == 1 ? kSinglePlpFifoCells : 0);
  };
  const auto check = [&](std::int64_t i) {
    if (i < 0 || i >= now * cells || j_of(i) < 0) return;
    const std::int64_t j = std::min(j_of(i), before * cells - 1);
    const Picos was_read =
        chain.reading[static_cast<std::size_t>(j / cells)] + decoding(j % cells + 1);
    breach(Fault::kTimeOverflow, was_read - arrival(first_cell + i));
  };
  // Writing and reading both run evenly between these cells.
  const auto all = std::views::iota(0, static_cast<int>(now * cells) + 1);
  for (std::int64_t block = 0; block <= before; ++block) {
    const std::int64_t j = std::min(block * cells, before * cells - 1);
    const auto first = std::ranges::partition_point(all, [&](int i) { return j_of(i) < j; });
    check(first - all.begin());
  }
  check(layout_.in_p2 - 1 - first_cell);
  check(now * cells - 1);
}

/// When the chain begins the next FEC block, whose cells are there from `ready`.
Picos ReceiverModel::start_block(Chain& chain, Picos ready) const {
  const Picos length = decoding(plp_.cells_per_block());
  const Picos room = played(written_.value_or(0) + plp_.data_field_size() - chain.capacity);
  Picos start = std::max({ready, chain.free, room});
  chain.free = start + length;
  const Picos frame =
      floor_div((start + length - l1_start_).count(), frame_time_.count()) * frame_time_;
  if (start >= frame + l1_end_) return start;
  // With time interleaving, no block is begun that would hold up L1. Without, L1 interrupts it.
  if (plp_.time_interleaving_length > 0 || start >= frame + l1_start_) {
    start = frame + l1_end_;
    chain.free = start + length;
  } else {
    chain.free += l1_end_ - l1_start_;
  }
  return start;
}

/// One TI block; without time interleaving, one FEC block.
void ReceiverModel::read(std::int64_t first_cell, std::span<const int> data_sizes) {
  const bool interleaved = plp_.time_interleaving_length > 0;
  const std::int64_t cells = plp_.cells_per_block();
  const Picos whole = arrival(first_cell + std::ssize(data_sizes) * cells - 1);
  const Picos ready = interleaved ? whole : arrival(first_cell);
  const Picos header =
      decoding(kBasebandHeaderSize * 8) / (2 + 2 * static_cast<int>(plp_.modulation));
  if (interleaved) check_writing(reduced_, first_cell, static_cast<int>(data_sizes.size()));
  reduced_.drained = reduced_.free;
  reduced_.reading.clear();
  for (const int size : data_sizes) {
    const Picos fills = start_block(whole_, ready) + header;
    const std::int64_t last_packet = written_.value_or(0) - packet_size_;
    if (last_packet >= 0) breach(Fault::kRunsDry, fills - played(last_packet));
    reduced_.reading.push_back(start_block(reduced_, ready));
    written_ = written_.value_or(0) + size;
  }
  if (interleaved) return;
  breach(Fault::kTimeOverflow, reduced_.reading.front() - whole);
  for (Chain* chain : {&whole_, &reduced_}) chain->free = std::max(chain->free, whole);
}

/// Counts time from the next frame.
void ReceiverModel::end_frame() {
  const std::int64_t gone = (written_.value_or(0) - whole_.capacity) / packet_size_ - 1;
  for (; first_output_ < gone && !outputs_.empty(); ++first_output_) outputs_.pop_front();
  for (Picos& output : outputs_) output -= frame_time_;
  for (Chain* chain : {&whole_, &reduced_}) {
    chain->free -= frame_time_;
    chain->drained -= frame_time_;
    for (Picos& start : chain->reading) start -= frame_time_;
  }
}

std::optional<ReceiverModel::Breach> ReceiverModel::take(const Frame& frame) {
  // What comes before the first packet with a TTO is thrown away.
  if (!written_) written_ = -frame.tail;
  outputs_.insert(outputs_.end(), frame.outputs.begin(), frame.outputs.end());
  packet_time_ = frame.packet_time;
  check_frequency_deinterleaver();
  std::span<const int> rest{frame.data_sizes};
  std::int64_t cell = frame.first_cell;
  for (const int blocks : interleaving_blocks(plp_, static_cast<int>(rest.size()))) {
    if (blocks > 0) read(cell, rest.first(static_cast<std::size_t>(blocks)));
    rest = rest.subspan(static_cast<std::size_t>(blocks));
    cell += std::int64_t{blocks} * plp_.cells_per_block();
  }
  end_frame();
  return std::exchange(breach_, {});
}

std::string_view to_string(ReceiverModel::Fault fault) {
  constexpr std::array kFaults{"the de-jitter buffer runs dry", "the time de-interleaver overflows",
                               "the frequency de-interleaver overflows"};
  return kFaults.at(static_cast<std::size_t>(fault));
}

bool overflows_receiver(const Mode& mode, std::size_t plp) {
  const Plp& own = mode.plps.at(plp);
  if (!own.issy) return false;
  const int size = own.user_packet_size();
  // Packets lie differently in each frame, so keep two in hand.
  ReceiverModel receiver{mode, plp, size, kDejitterBits - 2 * kStoredPacketSize * 8};
  const auto time_of = [&](std::int64_t bytes) {
    return in_picos(mode, bytes * mode.frame_periods(), own.bytes_per_frame());
  };
  ReceiverModel::Frame frame{.first_cell = first_cell(mode, plp), .packet_time = time_of(size)};
  for (int block = 0; block < own.blocks; ++block) {
    frame.data_sizes.push_back(
        static_cast<int>(own.bytes_before(block + 1) - own.bytes_before(block)));
  }
  const Picos delay = in_picos(mode, time_to_output(mode, plp));
  std::int64_t byte = 0;
  for (int count = 0; count < kTrialFrames; ++count, byte -= own.bytes_per_frame()) {
    frame.outputs.clear();
    for (; byte < own.bytes_per_frame(); byte += size)
      frame.outputs.push_back(delay + time_of(byte));
    const auto breach = receiver.take(frame);
    if (breach && breach->fault != ReceiverModel::Fault::kRunsDry) return true;
  }
  return false;
}

}  // namespace sfn::dvbt2
