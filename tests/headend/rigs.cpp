#include "tests/headend/rigs.h"

namespace sfn::test {
namespace {

constexpr net::Ipv4 kLastOutput{0xEF030302};

ts::Packets packets_in(ts::ByteView datagram) {
  return ts::as_packets(datagram.subspan(rtp::kHeaderSize));
}

}  // namespace

Rig::Rig(Instant start, const SiteSetup& sites)
    : network({.duration = 1s, .start = start}),
      near(network.add_site("near", sites)),
      far(network.add_site("far", sites)) {
  far.box.link.delay = 350ms;
}

void Rig::uplink(ts::Packets packets) {
  Stream spoilt;
  if (spoil_carrier) {
    spoilt.assign(packets.begin(), packets.end());
    std::ranges::for_each(spoilt, std::ref(spoil_carrier));
    packets = spoilt;
  }
  if (records) carrier.insert(carrier.end(), packets.begin(), packets.end());
  if (uplink_up) network.uplink(packets);
}

Ticks Rig::run_until(const SimulatedSite& site, bool on_air, Ticks most) {
  const Utc began = network.now();
  while (site.on_air() != on_air && network.now() - began < most) run(100ms);
  return network.now() - began;
}

std::string Rig::common_settings(int unit) {
  return fmt::format(R"(mips {{ {} }} tap {{ path {{ url: "rtp://239.1.1.1:5000" }} }}
output {{ path {{ url: "rtp://239.3.3.{}:5000" }} fec {{ columns: 5 rows: 4 }} }} )",
                     kStatedMode, unit);
}

testing::AssertionResult Rig::undisturbed() const {
  for (const auto* site : {&near, &far}) {
    if (!site->on_air() || site->breaks() > 0 || site->status().unproven_slots() > 0) {
      return testing::AssertionFailure()
             << site->name() << " has had " << site->breaks() << " breaks and "
             << site->status().unproven_slots() << " unproven slots";
    }
  }
  return in_step(near, far);
}

InlineRig::InlineRig(Instant start, const SiteSetup& sites)
    : Rig(start, sites),
      port_([this](const net::Endpoint& to, ts::ByteView payload) {
        if (input_up) network.broadcast(to, payload);
        return true;
      }),
      to_head_ends_({{&port_, {true, {{kEncoderGroup, kMediaPort}}}}}, {}, {}) {
  network.replace_feed([this] {
    for (ts::Packet packet : play(network.step)) {
      if (spoil) spoil(packet);
      to_head_ends_.send({&packet, 1}, {});
    }
  });
}

std::string InlineRig::settings_for(int unit, const std::string& more) {
  return common_settings(unit) + more +
         R"( input { path { url: "rtp://239.2.2.2:5000" } } carrier_bit_rate: 3000000)";
}

SimulatedHeadEnd& InlineRig::add_head_end(int unit, const std::string& settings) {
  auto& head_end = network.add_head_end(
      fmt::format("unit {}", unit), edit_settings(unit, settings_for(unit, settings)),
      [this, unit](const net::Endpoint& to, ts::ByteView payload) {
        last_sent.at(static_cast<std::size_t>(unit - 1)) = network.now();
        if (unit == on_uplink && to.port == kMediaPort) uplink(packets_in(payload));
        return true;
      });
  head_end.box.links[kEncoderGroup] = {.delay = 1ms, .jitter = 10ms};
  return head_end;
}

ts::Packet BesideRig::Queue::pop() {
  const ts::Packet packet = packets.front().second;
  packets.pop_front();
  return packet;
}

BesideRig::BesideRig(const SiteSetup& sites, Instant start, const Rates& rates)
    : Rig(start, sites),
      services_(rates.service, now()),
      multiplexer_(rates.carrier.time_for(ts::kPacketBits), now(), "multiplexer", ""),
      receiver_(60ms, [this](const ts::Batch& batch) { take(batch); }) {
  services_.join(multiplexer_);
  multiplexer_.add(timing_);
  multiplexer_.add(units_);
  network.replace_feed([this] {
    receiver_.expire(uptime());
    while (multiplexer_.due() <= now()) {
      const Instant waiting_since = timing_.due();
      const Ticks wait = multiplexer_.due() - waiting_since;
      ts::Packet packet = multiplexer_.pop();
      if (!restamps && timing_.due() != waiting_since) ts::restamp(packet, -wait);
      uplink({&packet, 1});
    }
  });
}

/// It takes the flow at its constant rate, through a buffer of 20 ms.
void BesideRig::take(const ts::Batch& batch) {
  const Period slot = headend::CarrierSettings::kBesideRate.time_for(ts::kPacketBits);
  since_anchor_ += static_cast<std::int64_t>(batch.lost);
  for (const ts::Packet& packet : batch.packets) {
    const Ticks ahead = anchor_ + slot.times(++since_anchor_) - now();
    if (ahead < 0s || ahead > 200ms) {
      anchor_ = now() + 20ms;
      since_anchor_ = 0;
    }
    if (packet.pid() != ts::Pid::kNull && !drops.contains(packet.pid())) {
      timing_.packets.emplace_back(anchor_ + slot.times(since_anchor_), packet);
    }
  }
}

void BesideRig::inject(ts::Packets packets) {
  for (const ts::Packet& packet : packets) {
    if (packet.pid() != ts::Pid::kNull) units_.packets.emplace_back(now(), packet);
  }
}

std::string BesideRig::twin(int unit) {
  return fmt::format(
      R"( twin {{ unit: {0} output {{ path {{ url: "rtp://239.3.3.1{0}:5000" }} }} }} )", unit);
}

SimulatedHeadEnd& BesideRig::add_head_end(int unit, const std::string& settings) {
  const auto path = static_cast<std::size_t>(unit - 1);
  return network.add_head_end(fmt::format("unit {}", unit),
                              edit_settings(unit, common_settings(unit) + settings),
                              [this, path](const net::Endpoint& to, ts::ByteView payload) {
                                if (to.address > kLastOutput) {
                                  if (!drops.contains(packets_in(payload).front().pid()))
                                    inject(packets_in(payload));
                                  return true;
                                }
                                datagrams.at(path).emplace_back(payload.begin(), payload.end());
                                if (to.port == kMediaPort) receiver_.take(payload, uptime(), path);
                                return true;
                              });
}

}  // namespace sfn::test
