#include "firmware/survey/applications.h"

#include <charconv>

#include "firmware/core/ts/section.h"

namespace sfn::analysis {
namespace {

using Names = std::vector<ts::ServiceAddress>;

// TS 102 809, 5.3.2, 5.3.4, 5.3.5.1 and 5.3.6.
constexpr std::uint8_t kAitTable = 0x74;
constexpr ts::Tag kApplicationSignalling{0x6F};
constexpr ts::Tag kTransportProtocol{0x02};
constexpr int kObjectCarousel = 1;
// ISO/IEC 13818-6: stream types B and D, and deferred_association_tags_descriptor.
constexpr std::uint8_t kCarouselMessages = 0x0B;
constexpr std::uint8_t kAnyDsmccSections = 0x0D;
constexpr ts::Tag kDeferredAssociationTags{0x15};

/// TS 102 809, 5.3.6.1, table 31.
void add_remote_carousels(ts::ByteView loop, Names& names) {
  for (const auto& [tag, body] : ts::parse_descriptors(loop)) {
    ts::BitReader in{body};
    if (tag != kTransportProtocol || in.get(16) != kObjectCarousel) continue;
    in.skip(8);
    const bool remote = in.get<bool>(1);
    in.skip(7);
    const ts::ServiceAddress name{{in.get<ts::NetworkId>(16), in.get<ts::StreamId>(16)},
                                  in.get<ts::ServiceId>(16)};
    if (remote && in.ok()) names.push_back(name);
  }
}

/// TS 102 809, 5.3.4.6: the common descriptors, then each application's.
void add_from_ait(ts::ByteView body, Names& names) {
  ts::BitReader in{body};
  in.skip(4);
  add_remote_carousels(in.counted(12), names);
  in.skip(4);
  for (ts::BitReader loop{in.counted(12)}; loop.more();) {
    loop.skip(48 + 8 + 4);
    add_remote_carousels(loop.counted(12), names);
  }
}

/// Calls `found` with what follows each `mark`.
template <class Found>
void after_each(std::string_view text, std::string_view mark, const Found& found) {
  for (auto at = text.find(mark); at != std::string_view::npos; at = text.find(mark, at + 1)) {
    found(text.substr(at + mark.size()));
  }
}

/// "dvb://NETWORK.STREAM.SERVICE", in hex.
void add_locator(std::string_view text, Names& names) {
  std::array<std::uint16_t, 3> ids{};
  for (auto& id : ids) {
    const auto [end, error] = std::from_chars(text.begin(), text.end(), id, 16);
    text = {end, text.end()};
    if (error != std::errc{} || (&id != &ids.back() && !text.starts_with('.'))) return;
    text.remove_prefix(std::min<std::size_t>(text.size(), 1));
  }
  names.push_back({{ts::NetworkId{ids[0]}, ts::StreamId{ids[1]}}, ts::ServiceId{ids[2]}});
}

/// The order in a carousel's address (EN 301 192, 11.2.1), and in the PMT's descriptor.
void add_stream_first(ts::BitReader in, bool service_second, Names& names) {
  const auto stream = in.get<ts::StreamId>(16);
  const auto second = in.get<std::uint16_t>(16);
  const auto third = in.get<std::uint16_t>(16);
  if (in.ok())
    names.push_back({{ts::NetworkId{service_second ? third : second}, stream},
                     ts::ServiceId{service_second ? second : third}});
}

}  // namespace

bool carries_applications(const ts::Component& component) {
  return component.stream_type == kCarouselMessages || component.stream_type == kAnyDsmccSections ||
         ts::find(component.descriptors, kApplicationSignalling) != nullptr;
}

Names services_named_in(ts::ByteView section) {
  Names names;
  if (const auto ait = section[0] == kAitTable ? ts::Section::check(section) : std::nullopt)
    add_from_ait(ait->body(), names);
  const std::string_view text{reinterpret_cast<const char*>(section.data()), section.size()};
  after_each(text, "dvb://", [&](std::string_view rest) { add_locator(rest, names); });
  // A carousel's address has a specifierType of 1 and DVB's OUI before its ids.
  after_each(text, std::string_view{"\x01\x00\x01\x5A", 4}, [&](std::string_view rest) {
    add_stream_first(ts::BitReader{section.last(rest.size())}, false, names);
  });
  return names;
}

Names services_named_in(const ts::Pmt& pmt) {
  Names names;
  for (const auto& [tag, body] : pmt.descriptors) {
    if (tag != kDeferredAssociationTags) continue;
    ts::BitReader in{body};
    in.counted(8);
    add_stream_first(in, true, names);
  }
  return names;
}

}  // namespace sfn::analysis
