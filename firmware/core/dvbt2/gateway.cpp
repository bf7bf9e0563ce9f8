#include "firmware/core/dvbt2/gateway.h"

#include <cstring>
#include <numeric>
#include <utility>

#include "firmware/core/dvbt2/l1.h"
#include "firmware/core/ts/copy.h"

namespace sfn::dvbt2 {
namespace {

constexpr std::size_t kPsiPackets = std::tuple_size_v<T2miTables>;
constexpr ts::ServiceId kT2miProgram{1};
// Thirty entries with no function: less than a transport packet, so that no count of those is
// skipped.
constexpr std::size_t kFillerLoopSize = 90;
constexpr std::size_t kFewestFillers = 40;  // Enough of them for 16 transport packets.

}  // namespace

T2miTables t2mi_tables(ts::StreamId stream, ts::Pid pid) {
  const ts::Pid pmt_pid = pid == kT2miPmtPid ? ts::Pid::kFirstFree : kT2miPmtPid;
  const std::array programs{ts::Program{kT2miProgram, pmt_pid}};
  ts::Pmt pmt;
  pmt.id = kT2miProgram;
  pmt.components = {t2mi_component(pid)};
  std::vector<ts::Packet> packets;
  ts::packetize(ts::make_pat(stream, 0, programs), ts::Pid::kPat, packets);
  ts::packetize(ts::make_pmt(pmt), pmt_pid, packets);
  return {packets.at(0), packets.at(1)};
}

Gateway::Gateway(const Mode& mode, const Transport& transport,
                 std::span<const ts::Transmitter> transmitters)
    : mode_(mode), transport_(transport) {
  for (std::size_t plp = 0; plp < mode.plps.size(); ++plp) {
    const Mode& signal = transport.host_signal ? *transport.host_signal : mode;
    const auto own = std::ranges::find(signal.plps, mode.plps[plp].id, &Plp::id);
    adapters_.emplace_back(signal, static_cast<std::size_t>(own - signal.plps.begin()));
    for (int block = 0; block < mode.plps[plp].blocks; ++block) turns_.push_back({plp, block});
  }
  std::ranges::stable_sort(turns_, [&](const Turn& one, const Turn& other) {
    return (one.block + 1) * mode.plps[other.plp].blocks <
           (other.block + 1) * mode.plps[one.plp].blocks;
  });
  encode_signalling();
  std::vector<ts::Transmitter> addressed{transmitters.begin(), transmitters.end()};
  if (transport.peak_reduction)
    addressed.insert(addressed.begin(), {.peak_reduction = transport.peak_reduction});
  for (const auto& loop : ts::encode_addressing(addressed, kLongestT2miAddressing)) {
    // TS 102 773, 5.2.8.0, figure 11: rfu, individual_addressing_length, the loop.
    addressing_.push_back(ts::BitWriter{}.put(8, 0).counted(8, loop).bytes());
  }

  std::ranges::copy(t2mi_tables(transport.stream, transport.pid), std::back_inserter(packets_));
  lay_out();
  usual_sizes_ = std::ssize(sizes_);
  usual_pieces_ = std::ssize(pieces_);
}

void Gateway::lay_out() {
  sizes_.clear();
  for (const auto& turn : turns_) {
    sizes_.push_back(kT2miOverhead + kBasebandPrefixSize +
                     static_cast<std::size_t>(mode_.plps[turn.plp].baseband_size()));
  }
  sizes_.push_back(kT2miOverhead + kTimestampSize);
  sizes_.push_back(kT2miOverhead + l1_.front().size());
  if (!l1_future_.front().empty()) sizes_.push_back(kT2miOverhead + l1_future_.front().size());
  for (const auto& payload : addressing_) sizes_.push_back(kT2miOverhead + payload.size());
  pieces_ = cut_into_pieces(sizes_);
  bytes_.resize(pieces_.back().offset + pieces_.back().size);
  packets_.resize(kPsiPackets + pieces_.size());
}

void Gateway::lead_into(const Gateway& next, std::int64_t frame) {
  const auto pieces_fit = [&] {
    return floor_mod(frame * usual_pieces_ + std::ssize(pieces_) - (frame + 1) * next.usual_pieces_,
                     16) == 0;
  };
  auto fillers =
      static_cast<std::size_t>(floor_mod((frame + 1) * (next.usual_sizes_ - usual_sizes_), 256));
  if (fillers == 0 && pieces_fit()) return;
  if (fillers < kFewestFillers) fillers += 256;
  const std::size_t first = addressing_.size();
  addressing_.resize(first + fillers, ts::Bytes(2));
  lay_out();
  for (std::size_t filler = first; filler < addressing_.size() && !pieces_fit(); ++filler) {
    addressing_[filler] = ts::BitWriter{}.put(8, 0).counted(8, ts::Bytes(kFillerLoopSize)).bytes();
    lay_out();
  }
}

std::int64_t Gateway::first_slot(std::size_t plp, std::int64_t frame) const {
  return adapters_[plp].first_slot(frame * mode_.plps[plp].blocks);
}

std::size_t Gateway::packets_after_l1() const {
  // The baseband frames, the timestamp and L1 come first.
  const auto sizes = std::span{sizes_}.first(turns_.size() + 2);
  const std::size_t end = std::accumulate(sizes.begin(), sizes.end(), std::size_t{0});
  return static_cast<std::size_t>(pieces_.end() -
                                  std::ranges::lower_bound(pieces_, end, {}, &Piece::offset));
}

BitRate Gateway::rate() const {
  return BitRate::of(ts::kPacketBits * std::ssize(packets_), mode_.frame_duration());
}

Ticks Gateway::lag() const {
  const Period flow = mode_.frame_duration() / std::ssize(packets_);
  Ticks lag{};
  std::size_t before = 0;
  for (std::size_t i = 0; i < turns_.size(); before += sizes_[i++]) {
    const Period block = mode_.frame_duration() / mode_.plps[turns_[i].plp].blocks;
    const auto packets_before = static_cast<std::int64_t>(before / ts::kPayloadSize);
    lag = std::max(lag, block.times(turns_[i].block + 1) - flow.times(packets_before));
  }
  return lag;
}

std::int64_t Gateway::superframe() const {
  return floor_div<std::int64_t>(frame_, mode_.frames_per_superframe);
}

int Gateway::frame_index() const {
  return static_cast<int>(floor_mod(frame_, mode_.frames_per_superframe));
}

void Gateway::encode_signalling() {
  l1_.clear();
  l1_future_.clear();
  for (int index = 0; index < mode_.frames_per_superframe; ++index) {
    l1_.push_back(encode_l1(mode_, index, change_counter_));
    l1_future_.push_back(encode_l1_future(mode_, index, change_counter_));
  }
}

void Gateway::begin(std::int64_t frame, int change_counter) {
  if (std::exchange(change_counter_, change_counter) != change_counter) encode_signalling();
  frame_ = frame;
  turn_ = count_ = used_ = 0;
  for (ready_ = 0; ready_ < kPsiPackets; ++ready_) {
    packets_[ready_].set_counter(static_cast<unsigned>(frame));
  }
}

Gateway::Block Gateway::wanted() const {
  const auto [plp, in_frame] = turns_[turn_];
  const std::int64_t block = frame_ * mode_.plps[plp].blocks + in_frame;
  return {plp, adapters_[plp].first_slot(block), adapters_[plp].first_slot(block + 1)};
}

Timestamp Gateway::timestamp() const {
  const std::int64_t per_second = mode_.subseconds_per_second();
  const Wide since_epoch = Wide{superframe()} * mode_.frames_per_superframe *
                               mode_.frame_periods() * mode_.subseconds_per_period() +
                           Wide{transport_.emission_delay.count()} * (per_second / 1'000'000);
  const auto seconds = floor_div<Wide>(since_epoch, per_second);
  Timestamp timestamp{.bandwidth = mode_.bandwidth,
                      .subseconds = static_cast<std::int64_t>(since_epoch - seconds * per_second)};
  if (transport_.epoch_seconds) {
    timestamp.seconds_since_2000 = *transport_.epoch_seconds + static_cast<std::int64_t>(seconds);
    timestamp.utco = transport_.utco;
  }
  return timestamp;
}

void Gateway::close(PacketType type) {
  const auto packet = open_packet();
  close_packet(packet, type, frame_ * usual_sizes_ + static_cast<std::int64_t>(count_),
               superframe());
  used_ += packet.size();
  ++count_;
}

void Gateway::add_packet(PacketType type, ts::ByteView payload) {
  ts::copy(payload, open_packet().begin() + kT2miHeaderSize);
  close(type);
}

void Gateway::add(ts::Packets slots) {
  const auto [plp, in_frame] = turns_[turn_++];
  const auto payload = open_packet().subspan(kT2miHeaderSize, sizes_[count_] - kT2miOverhead);
  // TS 102 773, 5.2.1, figure 4: frame_idx, plp_id, intl_frame_start.
  payload[0] = static_cast<std::uint8_t>(frame_index());
  payload[1] = static_cast<std::uint8_t>(mode_.plps[plp].id);
  payload[2] = in_frame == 0 ? 0x80 : 0x00;
  adapters_[plp].adapt(frame_ * mode_.plps[plp].blocks + in_frame, slots,
                       payload.subspan(kBasebandPrefixSize));
  close(PacketType::kBaseband);

  if (complete()) {
    add_packet(PacketType::kTimestamp, encode(timestamp()));
    const auto index = static_cast<std::size_t>(frame_index());
    add_packet(PacketType::kL1Current, l1_[index]);
    if (!l1_future_[index].empty()) add_packet(PacketType::kL1Future, l1_future_[index]);
    for (const auto& loop : addressing_) add_packet(PacketType::kAddressing, loop);
  }
  const auto first_counter = static_cast<std::size_t>(floor_mod(frame_, 16) * usual_pieces_);
  auto rest = ts::ByteView{bytes_}.first(used_);
  for (; ready_ < packets_.size(); ++ready_) {
    const std::size_t index = ready_ - kPsiPackets;
    const Piece& piece = pieces_[index];
    if (piece.size > rest.size()) break;
    pipe(piece, rest, transport_.pid, static_cast<unsigned>(first_counter + index),
         packets_[ready_]);
    rest = rest.subspan(piece.size);
  }
  std::memmove(bytes_.data(), rest.data(), rest.size());
  used_ = rest.size();
}

}  // namespace sfn::dvbt2
