#include "firmware/core/ts/section_packer.h"

#include "firmware/core/ts/copy.h"

namespace sfn::ts {

void SectionPacker::open_packet() {
  packets_.push_back(Packet::stuffing(pid_));
  used_ = 0;
}

std::size_t SectionPacker::add(ByteView section) {
  const auto payload = [this] { return std::span{packets_.back().bytes}.last(kPayloadSize); };
  // Some receivers filter a section only if its header is in one packet.
  if (used_ + 1 + kSectionHeaderSize > kPayloadSize) open_packet();
  if (!packets_.back().unit_start()) {
    // The pointer_field goes in front of the end of the section before.
    packets_.back().set_unit_start();
    std::shift_right(payload().begin(), payload().end(), 1);
    payload()[0] = static_cast<std::uint8_t>(used_++);
  }
  const std::size_t first = packets_.size() - 1;
  while (!section.empty()) {
    if (used_ == kPayloadSize) open_packet();
    const auto part = section.first(std::min(section.size(), kPayloadSize - used_));
    copy(part, payload().subspan(used_).begin());
    used_ += part.size();
    section = section.subspan(part.size());
  }
  return first;
}

}  // namespace sfn::ts
