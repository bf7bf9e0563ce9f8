#include "firmware/checks/buffer_check.h"

#include <fmt/core.h>

#include <utility>

#include "firmware/core/time/calendar.h"

namespace sfn::analysis {
namespace {

// EN 302 755, 5.1.8, figure 5: in normal mode, ISSY follows the CRC-8 and 187 bytes.
constexpr std::size_t kIssyOffset = ts::kPacketSize;
// No PLP has more in a frame: 1023 FEC blocks.
constexpr std::size_t kMostGathered = 1023;
// In elementary periods: over 3 s. Far more would overflow the arithmetic.
constexpr std::int64_t kLatestTto = std::int64_t{1} << 25;

std::string in_words(dvbt2::Picos time) {
  return to_string(Ticks{std::chrono::ceil<std::chrono::microseconds>(time)});
}

}  // namespace

// EN 302 755, table C.1.
void BufferCheck::take_issy(ts::ByteView field, std::int64_t packet) {
  ts::BitReader in{field};
  const bool is_long = in.get<bool>(1);
  if (!is_long || !in.get<bool>(1)) {
    const int bits = is_long ? 22 : 15;
    const auto iscr = in.get<std::int64_t>(bits);
    last_iscr_ = {
        packet, last_iscr_.periods + floor_mod(iscr - last_iscr_.periods, std::int64_t{1} << bits)};
    if (!first_iscr_) first_iscr_ = last_iscr_;
    gathered_.has_iscr = true;
  } else if (const int kind = in.get(2); kind == 0) {
    constexpr std::array<std::int64_t, 4> kUnits{1, 1 << 10, 1 << 20, 1 << 13};
    const std::int64_t unit = kUnits.at(in.get<std::size_t>(2));
    gathered_.buffer_bits = unit * in.get(10);
  } else if (kind == 1 && !gathered_.tto) {
    const int exponent = in.get(5);
    gathered_.tto = {packet, (in.get<std::int64_t>(15) << exponent) / 256};
  }
}

/// A packet has its count of deleted ones, and in normal mode its ISSY, at its end.
void BufferCheck::take_packet(const dvbt2::BasebandHeader& header, ts::ByteView packet) {
  if (header.null_packet_deletion) {
    next_packet_ += packet.back();
    packet = packet.first(packet.size() - 1);
  }
  if (!header.high_efficiency && packet.size() > kIssyOffset + 1)
    take_issy(packet.subspan(kIssyOffset), next_packet_);
  gathered_.packets.push_back(next_packet_++);
}

void BufferCheck::take(const dvbt2::BasebandHeader& header, ts::ByteView frame) {
  auto& sizes = gathered_.frame.data_sizes;
  if (!header.issy || sizes.size() == kMostGathered) return;
  packet_size_ = header.user_packet_size;
  auto data = frame.subspan(dvbt2::kBasebandHeaderSize, header.data_field_size);
  const auto tail =
      data.first(header.syncd == dvbt2::kNoPacketStarts ? data.size() : header.syncd / 8);
  if (!partial_.empty()) partial_.insert(partial_.end(), tail.begin(), tail.end());
  if (partial_.size() >= packet_size_)
    take_packet(header, ts::ByteView{std::exchange(partial_, {})}.first(packet_size_));
  if (sizes.empty()) {
    gathered_.frame.tail = static_cast<int>(tail.size());
    gathered_.carried_over = gathered_.packets.size();
  }
  sizes.push_back(static_cast<int>(data.size()));

  const std::size_t first = gathered_.packets.size();
  for (data = data.subspan(tail.size()); data.size() >= packet_size_;
       data = data.subspan(packet_size_)) {
    take_packet(header, data.first(packet_size_));
  }
  if (!data.empty()) partial_.assign(data.begin(), data.end());
  if (!header.high_efficiency) return;
  const std::int64_t dated =
      first < gathered_.packets.size() ? gathered_.packets[first] : next_packet_;
  take_issy(ts::BitWriter{}.put(24, header.issy_field).bytes(), dated);
}

std::string BufferCheck::play(const dvbt2::L1& l1, std::size_t plp, Stamp tto,
                              std::int64_t buffer_bits) {
  const Stamp first = first_iscr_.value_or(last_iscr_);
  const auto time_of = [&](std::int64_t packets) {
    return dvbt2::in_picos(l1.mode, last_iscr_.periods - first.periods,
                           last_iscr_.packet - first.packet) *
           packets;
  };
  const auto before = std::exchange(last_tto_, tto);
  const std::int64_t recent =
      next_packet_ - (before && receiver_ ? before->packet : gathered_.first_packet);
  if (Wide{last_iscr_.periods - first.periods} * recent >
      Wide{kLatestTto} * (last_iscr_.packet - first.packet)) {
    return "by its ISCRs, a frame's packets take seconds to play";
  }
  if (before && receiver_) {
    // A receiver that started a frame ago must play this packet when one that starts now does.
    const auto step =
        dvbt2::in_picos(l1.mode, tto.periods + l1.mode.frame_periods() - before->periods);
    const auto error = std::chrono::abs(step - time_of(tto.packet - before->packet));
    // The shortest TTO has seven bits.
    if (error > time_of(1) + dvbt2::in_picos(l1.mode, tto.periods, 64)) {
      return fmt::format("TTO and ISCR disagree by {}", in_words(error));
    }
  }
  // The packet that straddles two frames is of no use to a receiver that starts between them.
  const auto packets = std::span{gathered_.packets}.subspan(receiver_ ? 0 : gathered_.carried_over);
  if (!receiver_) receiver_.emplace(l1.mode, plp, static_cast<int>(packet_size_), buffer_bits);
  auto& frame = gathered_.frame;
  frame.first_cell = l1.schedules[plp].first_cell;
  frame.packet_time = time_of(1);
  for (const std::int64_t packet : packets) {
    frame.outputs.push_back(dvbt2::in_picos(l1.mode, tto.periods) +
                            frame.packet_time * (packet - tto.packet));
  }
  const auto breach = receiver_->take(frame);
  if (!breach) return "";
  return fmt::format("{}, by {}", to_string(breach->fault), in_words(breach->by));
}

std::optional<std::string> BufferCheck::end_frame(const dvbt2::L1& l1, std::size_t plp) {
  if (std::exchange(mode_, l1.mode) != l1.mode) receiver_.reset();
  const Gathered& own = gathered_;
  std::optional<std::string> fault;
  if (own.frame.data_sizes.empty()) return fault;
  if (!own.tto || !own.buffer_bits || !own.has_iscr) {
    fault = "a frame lacks a TTO, a BUFS or an ISCR";
  } else if (own.tto->periods > kLatestTto) {
    fault = "a TTO is seconds ahead";
  } else if (first_iscr_ && last_iscr_.packet > first_iscr_->packet) {
    fault = play(l1, plp, *own.tto, *own.buffer_bits);
  }
  if (fault != "") receiver_.reset();
  gathered_ = {.first_packet = next_packet_};
  return fault;
}

}  // namespace sfn::analysis
