#include "firmware/checks/plp_checks.h"

#include <fmt/core.h>

#include <utility>

namespace sfn::analysis {

void PlpChecks::take(const dvbt2::T2miItem& item, Position at) {
  if (!item.sound || !item.follows) {
    plps_.clear();
    l1_.reset();
  }
  if (item.plp) {
    Followed& own = plps_[*item.plp];
    const auto frame = item.packet.payload().subspan(dvbt2::kBasebandPrefixSize);
    if (item.header) own.buffers.take(*item.header, frame);
    if (own.blocks++ == 0 && item.header) {
      own.padding_bits = 8 * static_cast<int>(frame.size() - dvbt2::kBasebandHeaderSize -
                                              item.header->data_field_size);
    }
  }
  if (item.sound && item.packet.type() == dvbt2::PacketType::kL1Future)
    in_band_ = dvbt2::parse_l1_future(item.packet.payload());
  if (item.l1) take_l1(*item.l1, at);
}

/// The block in the frame before speaks of this one.
void PlpChecks::check_in_band(const dvbt2::L1& l1, std::size_t plp, Position at) {
  const dvbt2::Plp& own = l1.mode.plps[plp];
  const auto& schedule = l1.schedules[plp];
  const auto expect = [&](bool holds, std::string_view otherwise) {
    findings_.expect(Check::kInBand, holds, at,
                     [&] { return fmt::format("PLP {}: {}", ts::number(own.id), otherwise); });
  };
  if (l1.mode.plps.size() > 1)
    expect(own.in_band, "with several PLPs, in-band signalling of type A is mandatory");
  if (!own.in_band || !l1_ || l1_->mode.plps != l1.mode.plps || l1_->schedules[plp].blocks_now == 0)
    return;
  const auto block = std::ranges::find(in_band_, own.id, &dvbt2::InBand::plp);
  expect(block != in_band_.end(), "no L1-future packet has its in-band signalling");
  if (block == in_band_.end()) return;
  expect(block->bits <= plps_[own.id].room_for_in_band.value_or(block->bits),
         "the first baseband frame leaves no room for in-band signalling");
  expect(block->blocks == schedule.blocks_now &&
             (block->blocks == 0 || block->first_cell == schedule.first_cell),
         "in-band signalling disagrees with the next frame's L1");
}

void PlpChecks::take_l1(const dvbt2::L1& l1, Position at) {
  for (std::size_t plp = 0; plp < l1.mode.plps.size(); ++plp) {
    const dvbt2::PlpId id = l1.mode.plps[plp].id;
    const auto& schedule = l1.schedules[plp];
    if (schedule.every_frame()) check_in_band(l1, plp, at);
    Followed& own = plps_[id];
    // Other gateways may send a frame's blocks before the L1 of the frame before.
    const bool whole = std::exchange(own.blocks, 0) == schedule.blocks_now;
    own.room_for_in_band = whole ? own.padding_bits : std::nullopt;
    own.padding_bits.reset();
    if (!whole || !l1.plain || !schedule.every_frame() ||
        schedule.blocks_now > l1.mode.plps[plp].blocks || l1.mode.data_symbols == 0) {
      own.buffers = {};
    } else if (const auto fault = own.buffers.end_frame(l1, plp)) {
      findings_.expect(Check::kReceiverBuffer, fault->empty(), at,
                       [&] { return fmt::format("PLP {}: {}", ts::number(id), *fault); });
    }
  }
  l1_ = l1;
  in_band_.clear();
}

}  // namespace sfn::analysis
