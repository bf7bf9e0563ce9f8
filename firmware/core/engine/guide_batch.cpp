#include "firmware/core/engine/guide_batch.h"

#include "firmware/core/ts/section_packer.h"

namespace sfn::engine {
namespace {

// The end of a present/following section waits no longer for a section to share its packet.
constexpr Ticks kLongestSharingWait = 30ms;
static_assert(eit_gap(StreamRules::kThird) - kLongestSharingWait > 25ms);

}  // namespace

void GuideBatch::add(ts::ByteView section, Instant due, bool present_following) {
  sections_.push_back({due, {section.begin(), section.end()}, present_following});
  (present_following ? present_following_bytes_ : schedule_bytes_) += section.size();
}

std::size_t GuideBatch::room_for_schedule(std::int64_t packets) const {
  const auto room = static_cast<std::size_t>(std::max<std::int64_t>(packets, 0)) * ts::kPayloadSize;
  return room - std::min(room, present_following_bytes_);
}

/// What is kept is spread over the beat, so that it does not hold up present/following.
std::int64_t GuideBatch::limit(std::int64_t packets) {
  if (fits(packets)) return 0;
  const auto room = static_cast<std::int64_t>(room_for_schedule(packets));
  std::int64_t kept = 0;
  return static_cast<std::int64_t>(std::erase_if(sections_, [&](const Section& section) {
    if (section.present_following) return false;
    const Ticks into_beat = section.due - beat_start(beat_at(section.due));
    if (kept > room * into_beat / kBeat || kept + std::ssize(section.bytes) > room) return true;
    kept += std::ssize(section.bytes);
    return false;
  }));
}

std::vector<GuideBatch::Packed> GuideBatch::pack() {
  std::ranges::stable_sort(sections_, {}, &Section::due);
  std::vector<Packed> packed;
  ts::SectionPacker packer{ts::Pid::kEit};
  Instant close_by = kNever;  // For the last packet.
  for (const auto& [due, bytes, present_following] : sections_) {
    if (due > close_by) packer.close_packet();
    const std::size_t first = packer.add(bytes);
    if (packer.packets().size() > packed.size()) close_by = kNever;
    if (present_following) close_by = std::min(close_by, due + kLongestSharingWait);
    packed.resize(packer.packets().size());
    for (Packed& one : std::span{packed}.subspan(first)) one.due = due;
    ++packed.back().sections;
  }
  for (std::size_t index = 0; index < packed.size(); ++index)
    packed[index].packet = packer.packets()[index];
  return packed;
}

}  // namespace sfn::engine
