#include "firmware/core/ts/descriptor.h"

#include <algorithm>

namespace sfn::ts {

Descriptors parse_descriptors(ByteView loop) {
  Descriptors descriptors;
  for (BitReader in{loop}; in.more();) {
    const auto tag = in.get<Tag>(8);
    const auto body = in.counted(8);
    if (in.ok()) descriptors.push_back({tag, {body.begin(), body.end()}});
  }
  return descriptors;
}

Bytes encode(const Descriptors& descriptors) {
  BitWriter out;
  for (const auto& descriptor : descriptors) out.put(8, descriptor.tag).counted(8, descriptor.body);
  return out.bytes();
}

const Descriptor* find(const Descriptors& descriptors, Tag tag) {
  const auto found = std::ranges::find(descriptors, tag, &Descriptor::tag);
  return found == descriptors.end() ? nullptr : &*found;
}

void append_entry(Descriptors& descriptors, Tag tag, ByteView entry) {
  if (descriptors.empty() || descriptors.back().tag != tag ||
      descriptors.back().body.size() + entry.size() > kLongestDescriptorBody) {
    descriptors.push_back({tag, {}});
  }
  descriptors.back().body.insert(descriptors.back().body.end(), entry.begin(), entry.end());
}

std::optional<CaStream> ca_stream(const Descriptor& descriptor) {
  // ISO/IEC 13818-1, 2.6.16: CA_system_ID, three reserved bits, CA_PID.
  if (descriptor.tag != Tag::kConditionalAccess || descriptor.body.size() < 4) return {};
  return CaStream{.system = CaSystem{load16(descriptor.body, 0)},
                  .pid = static_cast<Pid>(load16(descriptor.body, 2) & 0x1FFFU)};
}

void set_ca_pid(Descriptor& descriptor, Pid pid) {
  store16(descriptor.body, 2, (load16(descriptor.body, 2) & 0xE000U) | index(pid));
}

std::optional<ServiceLabel> service_label(const Descriptors& descriptors) {
  const auto* descriptor = find(descriptors, Tag::kService);
  if (descriptor == nullptr) return {};
  // EN 300 468, 6.2.33, table 88.
  BitReader in{descriptor->body};
  const auto type = in.get<std::uint8_t>(8);
  const auto provider = in.counted(8);
  const auto name = in.counted(8);
  if (!in.ok()) return {};
  return ServiceLabel{type, {provider.begin(), provider.end()}, {name.begin(), name.end()}};
}

Descriptor describe(const ServiceLabel& label) {
  // EN 300 468, 6.2.33, table 88. The type and the two lengths take three bytes.
  constexpr std::size_t kRoom = kLongestDescriptorBody - 3;
  const auto name = ByteView{label.name}.first(std::min(label.name.size(), kRoom));
  const bool both_fit = label.provider.size() + name.size() <= kRoom;
  BitWriter out;
  out.put(8, label.type).counted(8, both_fit ? label.provider : Bytes{}).counted(8, name);
  return {Tag::kService, out.bytes()};
}

}  // namespace sfn::ts
