#include "tests/network/simulator/network.h"

#include "firmware/core/time/calendar.h"

namespace sfn::test {

Network::Network(const FeedRecipe& recipe)
    : recipe_(recipe),
      feed_(build(recipe)),
      began_(Epoch{}.utc(recipe.start)),
      now_(began_),
      first_step_(began_),
      satellite_([this](const net::Endpoint& to, ts::ByteView payload) {
        broadcast(to, payload);
        return true;
      }),
      // The sequence numbers soon wrap.
      sender_({{&satellite_, {true, {{kFirstPath, kMediaPort}}}},
               {&satellite_, {true, {{kSecondPath, kMediaPort}}}},
               {&satellite_, {false, {{kPlainUdp, kMediaPort}}}}},
              rtp::FecMatrix{5, 5}, {.sequence = 60'000}) {}

SimulatedSite& Network::add_site(const std::string& name, const SiteSetup& setup) {
  auto site = std::make_unique<SimulatedSite>(name, now_, setup);
  SimulatedSite& added = *site;
  stations_.push_back(std::move(site));
  return added;
}

SimulatedHeadEnd& Network::add_head_end(const std::string& name, const std::string& settings,
                                        Send send) {
  auto head_end = std::make_unique<SimulatedHeadEnd>(name, now_, settings, std::move(send));
  SimulatedHeadEnd& added = *head_end;
  stations_.push_back(std::move(head_end));
  return added;
}

void Network::broadcast(const net::Endpoint& to, ts::ByteView payload) {
  for (const auto& station : stations_) station->box.offer(to, payload);
}

std::size_t Network::feed_index_in(Ticks length) const {
  return index_at(feed_, recipe_, now_ + length - began_);
}

void Network::play() {
  const std::size_t due = feed_index_in(0s);
  uplink(ts::Packets{feed_}.subspan(played_, due - played_));
  played_ = due;
}

void Network::set_feed_back(Ticks length) {
  began_ += length;
  played_ = feed_index_in(0s);
}

void Network::run(Ticks length) {
  if (!other_feed_ && now_ + length - began_ > recipe_.duration)
    throw std::logic_error{"the feed is too short"};
  for (const TrueTime end = now_ + length; now_ < end;) {
    now_ += step;
    other_feed_ ? other_feed_() : play();
    for (const auto& station : stations_) {
      if ((now_ - first_step_) % station->stride == 0s) station->step();
    }
  }
}

testing::AssertionResult Network::is_right(const SimulatedSite& site, const std::string& plan,
                                           const std::optional<std::string>& next) const {
  Reception reception{.near = recipe_.start};
  if (next) reception.next = config::parse_plan("next", *next).plan;
  const SiteRun reference = run_site(config::parse_plan("plan", plan).plan, feed_, reception);
  const auto radiated = site.radiated();
  if (radiated.empty()) return testing::AssertionFailure() << site.name() << " never radiated";
  for (const auto& emission : radiated) {
    const auto is_twin = [&](const Frame& frame) {
      const auto& head = frame.report.head;
      return std::chrono::abs(Epoch{}.utc(head.start + head.emission_delay) - emission.time) <
                 10us &&
             frame.report.fingerprint == engine::Fingerprint{emission.fingerprint};
    };
    if (std::ranges::none_of(reference.frames, is_twin)) {
      return testing::AssertionFailure()
             << site.name() << " is wrong at " << to_string(emission.time);
    }
  }
  return testing::AssertionSuccess();
}

}  // namespace sfn::test
