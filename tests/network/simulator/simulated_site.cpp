#include "tests/network/simulator/simulated_site.h"

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"
#include "firmware/sfnd/main_thread/site_role.h"

namespace sfn::test {

std::string plan_text(const std::string& rest) {
  return R"(transport_stream_id: 0x0101 original_network_id: 0x20fa
feed { name: "east" reference_pid: 0x1ff0
       service { id: 101 } service { id: 102 } service { id: 103 } }
)" + rest;
}

std::string multiplex_block(const std::string& name, int host, const std::string& more,
                            const std::string& in_output) {
  return fmt::format(
      R"(multiplex {{ name: "{}" output {{ path {{ url: "rtp://192.0.2.{}:5000" }} {} }} {} }} )",
      name, host, in_output, more);
}

SimulatedSite::SimulatedSite(const std::string& name, const TrueTime& now, const SiteSetup& setup)
    : Station(name, now,
              [this](const net::Endpoint& to, ts::ByteView payload) {
                return put_on_cable(to, payload);
              }),
      modulator_({},
                 [this](const board::Emission& emission) {
                   if (control_) control_->note(emission, board_time());
                   emissions_.push_back(
                       {emission.time, emission.result, emission.margin, emission.fingerprint,
                        records ? emission.packets : std::vector<ts::Packet>{}, emission.duration});
                 }),
      receiver_(20ms, [this](const ts::Batch& batch) { modulator_.take(batch, now_); }) {
  box.link = setup.link;
  if (setup.control_line) control_.emplace(board::Control::Settings{path_of("board")});
  if (!setup.plan.empty()) write("plan", setup.plan);
  write("settings", settings_for(setup));
  start();
}

std::string SimulatedSite::settings_for(const SiteSetup& setup) const {
  if (!setup.multiplexes.empty()) {
    return fmt::format("name: \"{}\" {}\nfeed {{ name: \"east\" {} }}\n{}", name(), setup.settings,
                       setup.feed, setup.multiplexes);
  }
  return fmt::format(
      R"(name: "{}" {}
feed {{ name: "east" {} }}
output {{ path {{ url: "rtp://192.0.2.20:5000" }} {} }})",
      name(), setup.settings, setup.feed,
      setup.control_line ? fmt::format(R"(control {{ socket: "{}" }})", path_of("board")) : "");
}

std::unique_ptr<daemon::Role> SimulatedSite::make_role(const daemon::Services& services) {
  return std::make_unique<site::SiteRole>(
      site::SiteRole::Options{std::filesystem::exists(path_of("plan")) ? path_of("plan") : "",
                              path_of("settings"), path_of("state")},
      services);
}

proto::Response SimulatedSite::call(const proto::Request& request) const {
  const bool is_for_one = client::only_reads(request) || request.has_set_mute() ||
                          request.has_cancel_pending() ||
                          (request.has_apply() && request.apply().kind() == proto::PLAN);
  if (usual_multiplex.empty() || request.has_multiplex() || !is_for_one)
    return Station::call(request);
  proto::Request named = request;
  named.set_multiplex(usual_multiplex);
  return Station::call(named);
}

proto::Status SimulatedSite::status_of(const std::string& multiplex) const {
  return ask(fmt::format(R"(multiplex: "{}" get_status {{}})", multiplex)).status();
}

proto::Response SimulatedSite::apply_plan(const std::string& multiplex, const std::string& text,
                                          bool force) const {
  proto::Request request;
  request.set_multiplex(multiplex);
  request.mutable_apply()->set_content(text);
  request.mutable_apply()->set_force(force);
  return call(request);
}

bool SimulatedSite::put_on_cable(const net::Endpoint& to, ts::ByteView payload) {
  if (watcher) watcher(to, payload);
  if (to != kModulator && other_outputs_throw) throw std::runtime_error{"a planted fault"};
  if (to != kModulator) return true;
  // Debian's send buffer of 212,992 bytes holds this many, at 2304 bytes each.
  constexpr std::int64_t kQueued = 92;
  constexpr std::int64_t kFramingBytes = 66;
  const Ticks each =
      BitRate{100'000'000}.time_for(8 * (std::ssize(payload) + kFramingBytes)).floor();
  if (!cable_up || cable_free_ - now_ >= each * kQueued) return false;
  cable_free_ = std::max(cable_free_, now_) + each;
  to_modulator_.send({.delay = cable_free_ - now_ + modulator_delay}, to, payload, now_);
  return true;
}

void SimulatedSite::step() {
  Station::step();
  if (control_) {
    modulator_.set_muted(control_->serve(
        board_time(), [this](const auto& command) { tunings_.push_back(command); }));
  }
  to_modulator_.land(now_, SIZE_MAX, [this](const net::Endpoint& /*to*/, ts::ByteView payload) {
    receiver_.take(payload, board_time());
  });
  receiver_.expire(board_time());
  modulator_.advance(now_);
}

std::vector<board::Emission> SimulatedSite::radiated() const {
  auto some = emissions_;
  std::erase_if(some, [](const auto& one) { return one.result != board::Result::kRadiated; });
  return some;
}

int SimulatedSite::breaks() const {
  int count = 0;
  std::optional<Utc> expected;
  for (const auto& emission : radiated()) {
    count += expected && emission.time - *expected > kSameInstant ? 1 : 0;
    expected = emission.time + emission.duration;
  }
  // A frame is known to have gone out only when all of it has come.
  return count + (expected && now_ - *expected > 1s ? 1 : 0);
}

testing::AssertionResult in_step(const SimulatedSite& one, const SimulatedSite& other) {
  const auto theirs = other.radiated();
  auto twin = theirs.begin();
  int shared = 0;
  for (const auto& own : one.radiated()) {
    while (twin != theirs.end() && twin->time + twin->duration < own.time + kSameInstant) ++twin;
    if (twin == theirs.end() || twin->time > own.time + own.duration - kSameInstant) continue;
    if (std::chrono::abs(twin->time - own.time) > kSameInstant ||
        twin->fingerprint != own.fingerprint) {
      return testing::AssertionFailure() << one.name() << " and " << other.name()
                                         << " jam each other at " << to_string(own.time);
    }
    ++shared;
  }
  if (shared > 0) return testing::AssertionSuccess();
  return testing::AssertionFailure()
         << one.name() << " and " << other.name() << " never radiated together";
}

}  // namespace sfn::test
