// Maintenance: the carousel's packets, what a thief with an owner key could sign, and the files.
#include <fmt/format.h>

#include "firmware/config/settings_patch.h"
#include "firmware/core/ts/crc.h"
#include "firmware/daemon/carousel_inlet.h"
#include "firmware/maintenance/bundle_collector.h"
#include "firmware/maintenance/order_content.h"
#include "firmware/management/client/site_card.h"
#include "firmware/selftest/orders.h"
#include "tests/fuzz/target.h"
#include "tools/sfntool/order_rehearsal.h"

namespace sfn::fuzz {
namespace {

using maintenance::Order;

constexpr Utc kOrderDate = Epoch{}.utc(selftest::kSomeDay);
constexpr std::size_t kFuzzBundleSize = 100'000;

const channel::SecretKey& owner_key() {
  static const channel::SecretKey key = selftest::made_up_key(7);
  return key;
}

std::string maintained_settings() {
  const std::string tuning =
      "frequency_khz: 11000000 polarisation: VERTICAL symbol_rate_ksym: 27500 system: DVB_S2_QPSK";
  return fmt::format(R"(name: "a" maintenance {{ owner_key: "{0}" group: "g" }}
channel {{ key: "{1}" }} pair {{ name: "p" partner: "/p" }}
feed {{ name: "east" card {{ {2} }} spare {{ path {{ url: "rtp://:5000" }} }}
  spare {{ path {{ url: "rtp://:5010" }} satip {{ server: "192.0.2.1" code_rate: "2/3" {2} }} }} }}
multiplex {{ name: "m" output {{ file: "/dev/null" }} channel {{ network: "north" }} }})",
                     to_string(owner_key().public_half()),
                     to_string(selftest::made_up_key(1).public_half()), tuning);
}

std::string card_text() {
  proto::Status status;
  status.set_site("a");
  status.mutable_maintenance()->add_groups("g");
  status.mutable_maintenance()->set_box_key(to_string(selftest::made_up_key(9).public_half()));
  return client::make_card(status, maintained_settings());
}

const maintenance::Inventory& one_card() {
  static const auto inventory = [] {
    maintenance::Inventory own{""};
    own.add(maintenance::parse_card("card", card_text()));
    return own;
  }();
  return inventory;
}

std::vector<std::string> draft_texts() {
  const std::string carrier = R"(feed: "east" frequency_khz: 12000000 polarisation: HORIZONTAL
      symbol_rate_ksym: 30000 system: DVB_S2_8PSK code_rate: "3/4" url: "udp://:6000")";
  return {
      R"(site: "a" patch { multiplex: "m" latency_ms: 300 mute_on: NEVER holdover_limit_s: 9 })",
      fmt::format("all_sites: true retune {{ carrier {{ {0} }} carrier {{ {0} spare: 2 }} }}",
                  carrier),
      fmt::format(R"(group: "g" home_carrier {{ {} }})", carrier),
      fmt::format(R"(group: "g" head_end_keys {{ network: "north" key: "{}" }})",
                  to_string(selftest::made_up_key(2).public_half())),
      R"(site: "a" reboot {} at: "2026-06-01T00:00:00Z" expiry: "2026-07-01")",
      R"(all_sites: true panel_text: "text")",
      R"(all_sites: true remove_biss_key: "1f561029")"};
}

Order order_of(std::string_view draft) {
  static const maintenance::OrderBook book{"", {}};
  const tool::OwnersFiles owner{one_card(), book, kOrderDate};
  Order order = tool::read_draft("/nonexistent/draft", draft, owner);
  tool::report_of(tool::rehearse_order(order, owner));
  return order;
}

void parse_draft(ByteView bytes) {
  // A whole path could name any file of this machine.
  if (std::ranges::search(bytes, std::string_view{"file"}).empty() ||
      std::ranges::none_of(bytes, [](std::uint8_t byte) { return byte == '/' || byte == '\\'; }))
    order_of(platform::text_of(bytes));
}

/// The message of an order, which is signed here so that all that follows is reached.
void parse_order(ByteView bytes) {
  static const std::vector owners{owner_key().public_half()};
  static const channel::SecretKey box = selftest::made_up_key(9);
  ts::BitWriter out;
  out.append(platform::bytes_of("sfnsync order 1\n")).put(32, owners[0].id()).append(bytes);
  out.append(owner_key().sign(out.bytes()));
  const Order order =
      maintenance::open_order(std::string{platform::text_of(out.bytes())}, owners).order;
  admit(maintenance::place_of(order), {}, kOrderDate, kOrderDate);
  maintenance::state_of(order);
  maintenance::describe_audience(order);
  maintenance::check_content(order);
  for (const auto& seal : order.biss_key().seal()) box.unseal(platform::bytes_of(seal.sealed()));
  if (config::changes_settings(order)) config::changed_by(order, one_card().card_of("a").settings);
}

maintenance::Manifest fuzz_manifest() {
  maintenance::Manifest manifest;
  manifest.set_size(kFuzzBundleSize);
  manifest.set_sha256(std::string(maintenance::kDigestSize, '\0'));
  return manifest;
}

/// Packets. Their sections are also read with a right CRC, so that the bodies are reached.
void parse_carousel(ByteView bytes) {
  static const std::vector owners{owner_key().public_half()};
  static daemon::CarouselInlet inlet;
  static maintenance::OrderAssembler assembler;
  // It lasts over the inputs, so that it fills, finds its bundle wrong, and starts again.
  static maintenance::BundleCollector collector{{"fuzz-state", fuzz_manifest()}};
  const auto use = [](const maintenance::Piece& piece) {
    const auto* part = std::get_if<maintenance::OrderPart>(&piece);
    const auto order = part != nullptr ? assembler.take(*part) : std::nullopt;
    try {
      if (order) maintenance::open_order(std::string{platform::text_of(*order)}, owners);
      if (const auto* shard = std::get_if<maintenance::Shard>(&piece)) collector.take(*shard);
      while (collector.state() == maintenance::BundleCollector::State::kChecking)
        collector.check_next_block();
    } catch (const std::exception&) {
      return;  // The order or the bundle is refused.
    }
  };
  inlet.offer({}, ts::as_packets(bytes), maintenance::kUsualPids);
  inlet.read(use);
  ts::SectionReader sections;
  for (const ts::Packet& packet : ts::as_packets(bytes)) {
    sections.read(packet, {}, [&](ByteView section, Instant /*began*/) {
      if (section.size() < ts::kCrcSize) return;
      const Bytes mended = ts::with_crc(copy_of(section.first(section.size() - ts::kCrcSize)));
      if (const auto piece = maintenance::parse_piece(mended)) use(*piece);
    });
  }
}

std::vector<Bytes> draft_seeds() {
  std::vector<Bytes> seeds;
  std::ranges::transform(draft_texts(), std::back_inserter(seeds), from_text);
  return seeds;
}

std::vector<Bytes> order_seeds() {
  std::vector<Bytes> seeds;
  for (const std::string& draft : draft_texts())
    seeds.push_back(from_text(order_of(draft).SerializeAsString()));
  Order order = order_of(draft_texts().back());
  const Bytes sealed = selftest::made_up_key(9).public_half().seal(from_text("0123456789ab"));
  order.mutable_biss_key()->add_seal()->set_sealed(std::string{platform::text_of(sealed)});
  seeds.push_back(from_text(order.SerializeAsString()));
  *order.mutable_firmware() = fuzz_manifest();
  seeds.push_back(from_text(order.SerializeAsString()));
  return seeds;
}

std::vector<Bytes> carousel_seeds() {
  const std::string order = maintenance::sign_order(order_of(draft_texts()[0]), owner_key()).bytes;
  std::vector<Bytes> seeds;
  for (const Bytes& section :
       {encode(maintenance::Heartbeat{.owners = {owner_key().public_half().id()}}),
        encode(cut_order(maintenance::Serial{1}, from_text(order)).front()),
        encode(maintenance::Shard{.block = 1, .row = 100})}) {
    std::vector<ts::Packet> packets;
    ts::packetize(section, maintenance::kUsualPids[0], packets);
    for (unsigned counter = 0; auto& packet : packets) packet.set_counter(counter++);
    seeds.push_back(copy_of(ts::as_bytes(packets)));
  }
  return seeds;
}

}  // namespace

Targets maintenance_targets() {
  return {{"carousel", {parse_carousel, carousel_seeds}},
          {"order", {parse_order, order_seeds}},
          {"draft", {parse_draft, draft_seeds}},
          {"card",
           {[](ByteView bytes) { maintenance::parse_card("card", platform::text_of(bytes)); },
            [] { return std::vector<Bytes>{from_text(card_text())}; }}}};
}

}  // namespace sfn::fuzz
