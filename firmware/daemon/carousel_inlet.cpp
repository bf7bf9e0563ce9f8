#include "firmware/daemon/carousel_inlet.h"

namespace sfn::daemon {

void CarouselInlet::read(const std::function<void(const maintenance::Piece&)>& sink) {
  const auto take = [&](const std::pair<config::InputIndex, ts::Packet>& one) {
    const auto& [input, packet] = one;
    ts::SectionReader& reader = readers_.try_emplace({input, packet.pid()}, Ticks{}).first->second;
    reader.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
      if (const auto piece = maintenance::parse_piece(section)) sink(*piece);
    });
  };
  for (std::size_t left = kCapacity; left > 0 && packets_.pop_in_place(take);) --left;
}

}  // namespace sfn::daemon
