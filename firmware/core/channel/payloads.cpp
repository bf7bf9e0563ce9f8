#include "firmware/core/channel/payloads.h"

#include "firmware/core/ts/crc.h"

namespace sfn::channel {
namespace {

// A hash's time is sent modulo this.
constexpr Ticks kHashTimeWrap = 65'536ms;

void put_text(ts::BitWriter& out, std::string_view text) {
  out.counted(8, ts::Bytes{text.begin(), text.end()});
}

std::string get_text(ts::BitReader& in) {
  const ts::ByteView bytes = in.counted(8);
  return {bytes.begin(), bytes.end()};
}

/// A count of 8 bits, and that many items.
template <class Get>
auto get_list(ts::BitReader& in, const Get& get) {
  std::vector<decltype(get())> items;
  for (int left = in.get(8); left > 0 && in.ok(); --left) items.push_back(get());
  return items;
}

Status get_status(ts::BitReader& in) {
  const auto flags = in.get<unsigned>(8);
  return {(flags & 1U) != 0, in.get(8) * 1s,
          get_list(in,
                   [&] {
                     return Plans{in.get<Tag>(32), get_time(in), in.get<PlanId>(64),
                                  in.get<PlanId>(64), get_time(in)};
                   }),
          (flags & 2U) != 0};
}

PlanPart get_part(ts::BitReader& in) {
  PlanPart part{in.get<Tag>(32), in.get<PlanId>(64), in.get<std::uint32_t>(32),
                in.get<std::size_t>(16), in.get<std::size_t>(16)};
  const ts::ByteView bytes = in.counted(16);
  part.bytes.assign(bytes.begin(), bytes.end());
  return part;
}

WitnessReport get_witness_report(ts::BitReader& in, Time sent) {
  const auto get_hash = [&] {
    const Instant middle =
        nearest_with_phase(Instant{sent.time_since_epoch()}, in.get(16) * 1ms, kHashTimeWrap);
    return WitnessHash{time_of(Utc{middle.time_since_epoch()}), in.get<std::uint64_t>(48)};
  };
  WitnessReport witness_report{in.get<Tag>(32), in.get<std::uint32_t>(32), get_list(in, [&] {
                                 return WitnessReport::Network{in.get<Tag>(32), get_time(in),
                                                               get_list(in, get_hash)};
                               })};
  // Release 0.2.0 ends here.
  ts::BitReader rest = in;
  const auto flags = rest.get<unsigned>(8);
  witness_report.tap_is_named = !rest.ok() || (flags & 1U) != 0;
  return witness_report;
}

Cues get_cues(ts::BitReader& in) {
  return {get_list(
      in, [&] { return Cue{in.get<Tag>(32), in.get<Tag>(32), in.get<Tag>(32), get_time(in)}; })};
}

SiteOrders get_site_orders(ts::BitReader& in) {
  return {in.get<Tag>(32), get_list(in, [&] {
            return SiteOrder{get_text(in), get_time(in), (in.get(8) & 1) != 0};
          })};
}

StandingOrders get_standing_orders(ts::BitReader& in) {
  StandingOrders orders{get_list(in, [&] {
    return StandingOrders::Network{get_text(in),
                                   {get_time(in), get_list(in, [&] { return get_text(in); })},
                                   {get_time(in), in.get<std::uint8_t>(8)},
                                   {in.get<Tag>(32), get_time(in), get_time(in)}};
  })};
  // Release 0.2.0 ends here.
  ts::BitReader rest = in;
  for (auto& network : orders.networks) {
    const Time time = get_time(rest);
    if (rest.ok()) network.mutes.complete_at = time;
  }
  return orders;
}

}  // namespace

Tag tag_of(std::string_view name) { return Tag{ts::crc32(ts::Bytes{name.begin(), name.end()})}; }

ts::Bytes encode(const Status& status) {
  ts::BitWriter out;
  out.ones(6).put(1, status.hears_itself).put(1, status.reliable);
  out.put(8, status.tai_minus_utc.count());
  out.put(8, status.networks.size());
  for (const Plans& plans : status.networks) {
    put_time(out.put(32, plans.network), plans.serial);
    put_time(out.put(64, plans.current).put(64, plans.next), plans.differs_from);
  }
  return out.bytes();
}

ts::Bytes encode(const PlanPart& part) {
  ts::BitWriter out;
  out.put(32, part.network).put(64, part.plan).put(32, part.crc);
  return out.put(16, part.index).put(16, part.count).counted(16, part.bytes).bytes();
}

ts::Bytes encode(const WitnessReport& witness_report) {
  ts::BitWriter out;
  out.put(32, witness_report.tap)
      .put(32, witness_report.setup)
      .put(8, witness_report.networks.size());
  for (const auto& network : witness_report.networks) {
    put_time(out.put(32, network.network), network.serial);
    out.put(8, network.hashes.size());
    for (const auto& [middle, fingerprint] : network.hashes)
      out.put(16, middle.time_since_epoch().count()).put(48, fingerprint);
  }
  return out.ones(7).put(1, witness_report.tap_is_named).bytes();
}

ts::Bytes encode(const Cues& cues) {
  ts::BitWriter out;
  out.put(8, cues.networks.size());
  for (const Cue& cue : cues.networks)
    put_time(out.put(32, cue.network).put(32, cue.present).put(32, cue.next), cue.start);
  return out.bytes();
}

ts::Bytes encode(const StandingOrders& orders) {
  ts::BitWriter out;
  out.put(8, orders.networks.size());
  for (const auto& [name, mutes, suspension, choice] : orders.networks) {
    put_text(out, name);
    put_time(out, mutes.serial);
    out.put(8, mutes.sites.size());
    for (const auto& site : mutes.sites) put_text(out, site);
    put_time(out, suspension.serial);
    put_time(out.put(8, suspension.units).put(32, choice.substitution), choice.start);
    put_time(out, choice.until);
  }
  for (const auto& network : orders.networks)
    put_time(out, network.mutes.complete_at.value_or(network.mutes.serial));
  return out.bytes();
}

ts::Bytes encode(const SiteOrders& orders) {
  ts::BitWriter out;
  out.put(32, orders.network).put(8, orders.orders.size());
  for (const auto& [site, serial, muted] : orders.orders) {
    put_text(out, site);
    put_time(out, serial);
    out.ones(7).put(1, muted);
  }
  return out.bytes();
}

std::optional<Payload> parse_payload(const Message& message) {
  ts::BitReader in{message.payload};
  Payload payload;
  switch (message.kind) {
    case Kind::kStatus: payload = get_status(in); break;
    case Kind::kPlanPart: payload = get_part(in); break;
    case Kind::kWitnessReport: payload = get_witness_report(in, message.time); break;
    case Kind::kCues: payload = get_cues(in); break;
    case Kind::kSiteOrders: payload = get_site_orders(in); break;
    case Kind::kStandingOrders: payload = get_standing_orders(in); break;
  }
  return in.ok() ? std::optional{std::move(payload)} : std::nullopt;
}

}  // namespace sfn::channel
