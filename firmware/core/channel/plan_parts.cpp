#include "firmware/core/channel/plan_parts.h"

#include <zlib.h>

#include "firmware/core/ts/crc.h"

namespace sfn::channel {
namespace {

std::optional<std::string> expand(const std::vector<ts::Bytes>& parts, std::uint32_t crc) {
  ts::Bytes packed;
  for (const auto& part : parts) packed.insert(packed.end(), part.begin(), part.end());
  if (ts::crc32(packed) != crc) return {};
  ts::Bytes text(kLongestPlanText);
  uLongf size = text.size();
  if (uncompress(text.data(), &size, packed.data(), packed.size()) != Z_OK) return {};
  return std::string{text.data(), text.data() + size};
}

}  // namespace

std::vector<PlanPart> cut_plan(Tag network, PlanId plan, std::string_view text) {
  uLongf size = compressBound(text.size());
  ts::Bytes packed(size);
  if (compress2(packed.data(), &size, reinterpret_cast<const Bytef*>(text.data()), text.size(),
                Z_BEST_COMPRESSION) != Z_OK) {
    throw std::bad_alloc{};
  }
  packed.resize(size);
  std::vector<PlanPart> parts((size + kPartSize - 1) / kPartSize);
  const std::uint32_t crc = ts::crc32(packed);
  for (std::size_t index = 0; index < parts.size(); ++index) {
    const std::size_t from = index * kPartSize;
    const auto piece = ts::ByteView{packed}.subspan(from, std::min(kPartSize, size - from));
    parts[index] = {network, plan, crc, index, parts.size(), {piece.begin(), piece.end()}};
  }
  return parts;
}

void PlanCollector::take(const PlanPart& part) {
  if (part.count > kMostParts || part.index >= part.count) return;
  const auto known = std::ranges::find_if(held_, [&](const Gathering& one) {
    return one.plan == part.plan && one.crc == part.crc && one.parts.size() == part.count;
  });
  if (known != held_.end()) {
    held_.splice(held_.begin(), held_, known);
  } else {
    held_.push_front({part.plan, part.crc, std::vector<ts::Bytes>(part.count)});
    if (held_.size() > kMostHeld) held_.pop_back();
  }
  Gathering& own = held_.front();
  if (own.text) return;
  own.parts[part.index] = part.bytes;
  if (std::ranges::any_of(own.parts, &ts::Bytes::empty)) return;
  own.text = expand(own.parts, own.crc);
  own.parts.assign(part.count, {});
}

const std::string* PlanCollector::text_of(PlanId plan) const {
  const auto found = std::ranges::find_if(
      held_, [&](const Gathering& one) { return one.plan == plan && one.text; });
  return found == held_.end() ? nullptr : &*found->text;
}

}  // namespace sfn::channel
