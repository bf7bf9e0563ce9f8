#include "firmware/core/engine/guide_batch.h"

#include <utility>

#include "firmware/core/ts/section_packer.h"

namespace sfn::engine {
namespace {

// The end of a present/following section waits no longer for a section to share its packet.
constexpr Ticks kLongestSharingWait = 30ms;
constexpr Ticks kLeastSectionGap = 25ms;  // EN 300 468, 5.1.4.
static_assert(eit_gap(StreamRules::kThird) - kLongestSharingWait > kLeastSectionGap);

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

/// Sections of one table that came far enough apart stay so.
void GuideBatch::set_latest_ends() {
  std::map<std::pair<std::uint8_t, ts::ServiceAddress>, Section*> last;
  for (Section& section : sections_) {
    if (section.present_following) section.latest_end = section.due + kLongestSharingWait;
    Section* before =
        std::exchange(last[{section.bytes[0], ts::address_of_eit(section.bytes)}], &section);
    if (before != nullptr && section.due - before->due >= kLeastSectionGap)
      before->latest_end =
          std::min(before->latest_end, std::max(before->due, section.due - 2 * kLeastSectionGap));
  }
}

std::vector<GuideBatch::Packed> GuideBatch::pack() {
  std::ranges::stable_sort(sections_, {}, &Section::due);
  set_latest_ends();
  std::vector<Packed> packed;
  ts::SectionPacker packer{ts::Pid::kEit};
  Instant close_by = kNever;  // For the last packet.
  for (const auto& [due, bytes, present_following, latest_end] : sections_) {
    if (due > close_by) packer.close_packet();
    const std::size_t first = packer.add(bytes);
    if (packer.packets().size() > packed.size()) close_by = kNever;
    close_by = std::min(close_by, latest_end);
    packed.resize(packer.packets().size());
    for (Packed& one : std::span{packed}.subspan(first)) one.due = due;
    ++packed.back().sections;
  }
  for (std::size_t index = 0; index < packed.size(); ++index)
    packed[index].packet = packer.packets()[index];
  return packed;
}

}  // namespace sfn::engine
