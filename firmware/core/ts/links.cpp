#include "firmware/core/ts/links.h"

#include <utility>

#include "firmware/core/ts/si.h"

// Tables are those of EN 300 468.
namespace sfn::ts {
namespace {

/// The links in the body of one descriptor.
class LinkEditor {
 public:
  LinkEditor(std::span<std::uint8_t> body, const ServiceAddress& here, const Readdress& readdress)
      : body_(body), here_(here), readdress_(readdress) {}

  void edit(Tag tag) {
    switch (tag) {
      case Tag::kLinkage: linkage(); break;
      case Tag::kNvodReference:  // Table 80.
        for (std::size_t at = 0; at < body_.size(); at += 6) link({at + 2, at, at + 4});
        break;
      case Tag::kTimeShiftedEvent:  // Tables 103 and 104.
      case Tag::kTimeShiftedService: link({.service = 0}); break;
      case Tag::kMosaic: mosaic(); break;
      case Tag::kServiceMove: link({0, 2, 4}); break;  // Table 92.
      case Tag::kAnnouncementSupport: announcements(); break;
      default: break;
    }
  }

 private:
  /// Where in the body each id is.
  struct Places {
    std::optional<std::size_t> network{};
    std::optional<std::size_t> stream{};
    std::optional<std::size_t> service{};
  };

  void link(const Places& places) {
    for (const auto& place : {places.network, places.stream, places.service}) {
      if (place && *place + 2 > body_.size()) return;
    }
    const auto load = [&]<class Id>(std::optional<std::size_t> place, Id implied) {
      return place ? Id{load16(body_, *place)} : implied;
    };
    const ServiceAddress moved = readdress_(
        {{load(places.network, here_.stream.network), load(places.stream, here_.stream.id)},
         load(places.service, here_.id)});
    if (places.network) store16(body_, *places.network, number(moved.stream.network));
    if (places.stream) store16(body_, *places.stream, number(moved.stream.id));
    if (places.service) store16(body_, *places.service, number(moved.id));
  }

  /// Tables 59 and 65.
  void linkage() {
    link({2, 0, 4});
    if (body_.size() < 8 || body_[6] < 0x0E || body_[6] > 0x1F) return;
    const std::size_t end = std::min(body_.size(), std::size_t{8} + body_[7]);
    for (std::size_t at = 8; at + 3 <= end;) {
      const unsigned flags = body_[at + 2];
      const unsigned target_id_type = flags >> 2U & 3U;
      const auto next_if = [&](bool present) {
        return present ? std::optional{std::exchange(at, at + 2)} : std::nullopt;
      };
      at += 3;
      if (next_if(target_id_type == 3)) continue;  // A user-defined id.
      Places places;
      places.stream = next_if(target_id_type == 1);
      places.network = next_if((flags & 2U) != 0);
      places.service = next_if((flags & 1U) != 0);
      link(places);
    }
  }

  /// Table 71.
  void mosaic() {
    for (std::size_t at = 1; at + 3 < body_.size();) {
      at += 3U + body_[at + 2];
      const unsigned kind = at < body_.size() ? body_[at] : 0;
      const bool to_service = kind >= 2 && kind <= 4;
      if (to_service) link({at + 1, at + 3, at + 5});
      at += 1U + (to_service ? 6 : 0) + (kind == 1 || kind == 4 ? 2 : 0);
    }
  }

  /// Table 17.
  void announcements() {
    for (std::size_t at = 2; at < body_.size();) {
      const unsigned reference_type = body_[at++] & 7U;
      if (reference_type < 1 || reference_type > 3) continue;
      link({at, at + 2, at + 4});
      at += 7;
    }
  }

  std::span<std::uint8_t> body_;
  const ServiceAddress& here_;
  const Readdress& readdress_;
};

}  // namespace

void readdress_links(Descriptors& descriptors, const ServiceAddress& here,
                     const Readdress& readdress) {
  for (auto& [tag, body] : descriptors) LinkEditor{body, here, readdress}.edit(tag);
}

// Table 7.
void readdress_event_links(Bytes& section, const Readdress& readdress) {
  const ServiceAddress here = address_of_eit(section);
  BitReader events{ByteView{section}.first(section.size() - kCrcSize).subspan(kEitHeaderSize)};
  while (events.more()) {
    events.skip(16 + 40 + 24 + 4);
    for (BitReader loop{events.counted(12)}; loop.more();) {
      const auto tag = loop.get<Tag>(8);
      const ByteView body = loop.counted(8);
      if (body.empty()) continue;
      const auto at = static_cast<std::size_t>(body.data() - section.data());
      LinkEditor{std::span{section}.subspan(at, body.size()), here, readdress}.edit(tag);
    }
  }
}

}  // namespace sfn::ts
