#include "firmware/core/ts/section_filter.h"

namespace sfn::ts {
namespace {

bool equals(const SectionFilter::Pattern& pattern, ByteView section) {
  if (section.size() < pattern.mask.size()) return false;
  unsigned difference = 0;
  for (std::size_t i = 0; i < pattern.mask.size(); ++i) {
    difference |= static_cast<unsigned>((section[i] ^ pattern.value[i]) & pattern.mask[i]);
  }
  return difference == 0;
}

}  // namespace

SectionFilter SectionFilter::for_table(Pid pid, TableId table,
                                       std::optional<std::uint16_t> extension) {
  // ISO/IEC 13818-1, 2.4.4.10: table_id, section_syntax_indicator and current_next_indicator.
  Pattern pattern{.value = {static_cast<std::uint8_t>(table), 0x80, 0, 0, 0, 0x01},
                  .mask = {0xFF, 0x80, 0, 0, 0, 0x01}};
  if (extension) {
    store16(pattern.value, 3, *extension);
    store16(pattern.mask, 3, 0xFFFF);
  }
  return {pid, std::move(pattern)};
}

SectionFilter SectionFilter::for_table_ids(Pid pid, TableId table, std::uint8_t mask) {
  return {pid, {.value = {static_cast<std::uint8_t>(table)}, .mask = {mask}}};
}

void SectionFilter::hold_back_version(const Section& section) {
  hold_back_message(section.bytes());
  std::fill(negative_.mask.begin() + kSectionHeaderSize, negative_.mask.end() - kCrcSize, 0);
}

void SectionFilter::hold_back_message(ByteView message) {
  negative_.value.assign(message.begin(), message.end());
  negative_.mask.assign(message.size(), 0xFF);
}

SectionFilter::Match SectionFilter::match(Pid pid, ByteView section) const {
  if (pid != pid_ || !equals(positive_, section)) return Match::kForeign;
  return !negative_.mask.empty() && equals(negative_, section) ? Match::kKnown : Match::kPassed;
}

}  // namespace sfn::ts
