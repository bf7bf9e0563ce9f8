#include "tests/network/simulator/air_record.h"
#include "tests/network/simulator/record_check.h"
#include "tests/relay/gateway_stream.h"
#include "tests/swarm/relay_story.h"

namespace sfn::test::swarm {
namespace {

/// Site 0 has one RTP input, and sites 1 and 2 have a spare too. A fourth site has no fault of its
/// own: it builds the gateway's frames from the satellite, or else relays them.
class RelayPlayer {
 public:
  explicit RelayPlayer(const RelayStory& story) : story_(story) {
    const bool is_regional = story.stream == RelayStory::Stream::kRegionalT2mi;
    const bool is_dvbt = story.stream == RelayStory::Stream::kDvbt;
    const std::string built = is_dvbt ? plan_text()
                              : story.stream == RelayStory::Stream::kRelativeT2mi
                                  ? national_plan("")
                                  : national_plan();
    const std::string plan = is_regional ? regional_plan() : is_dvbt ? kRelayDvbt : kRelayT2mi;
    const GatewayStream stream = GatewayStream::made_by(built, kRecipe);
    network_.add_gateway(story.repacked ? stream.repacked() : stream);

    const int spare = story.spare_is_udp ? 3 : 2;
    for (std::size_t number = 0; number < RelayStory::kSites; ++number) {
      const std::string spares =
          number == 0 ? "" : " spare { " + RelayNetwork::path(1, spare) + " }";
      auto& site = network_.add_relay(fmt::format("site{}", number), plan,
                                      RelayNetwork::path(1, 1) + spares, "monitor: false");
      sites_.push_back(
          {&site,
           {&(site.box.links[RelayNetwork::address(1, 1)] = {.delay = story.main_delay,
                                                             .jitter = story.jitter}),
            &(site.box.links[RelayNetwork::address(1, spare)] = {.delay = story.spare_delay})}});
    }
    sites_.push_back({is_regional || story.repacked ? &network_.add_relay("sound", plan)
                                                    : &network_.add_site("sound", {built})});
    counts_["relay: " + name_of(story.stream)] = 1;
  }

  Counts play() {
    for (const Site& site : sites_) excuse(site, 0s);
    auto next = story_.incidents.begin();
    for (; time_ < kEnd && !testing::Test::HasFailure(); time_ += 1ms) {
      for (; next != story_.incidents.end() && next->at <= time_; ++next) begin(*next);
      while (!mends_.empty() && mends_.begin()->first <= time_)
        mends_.extract(mends_.begin()).mapped()();
      network_.run(1ms);
      if (time_ % 250ms != 0s) continue;
      for (Site& site : sites_) collect(site);
      air_.judge(network_.now());
    }
    for (const Site& site : sites_) {
      if (testing::Test::HasFailure()) break;
      EXPECT_TRUE(site.box->on_air()) << site.box->name() << " is not on air in the end";
      EXPECT_EQ(site.box->failure(), "");
      EXPECT_TRUE(site.record.agrees(*site.box, network_.now()));
    }
    return counts_;
  }

 private:
  /// How long a site may take to go on air after a fault, and how long a copy may take to be of use
  /// again.
  static constexpr Ticks kRecovery = 7s;
  static constexpr Ticks kEnd = RelayStory::kFaultsUntil + kRecovery + 4s;
  static inline const FeedRecipe kRecipe{.duration = kEnd + 3s, .load = 40};

  struct Site {
    SimulatedSite* box = nullptr;
    std::array<Link*, 2> inputs{};
    std::array<Ticks, 2> sound_from{};  ///< Of each input.
    RecordCheck record{};
  };

  void collect(Site& site) {
    site.record.take(site.box->emissions());
    air_.collect(*site.box, network_.now());
  }

  void excuse(const Site& site, Ticks length) {
    air_.excuse(*site.box, network_.now(), network_.now() + length + kRecovery);
  }

  void begin(const RelayIncident& incident) {
    Site& site = sites_.at(incident.site);
    const auto mend = [&](std::function<void()> work) {
      mends_.emplace(time_ + incident.length, std::move(work));
    };
    counts_["relay: " + name_of(incident.fault)] = 1;
    switch (incident.fault) {
      case RelayFault::kRegionalFade:
        site.box->box.link.up = false;
        mend([&site] { site.box->box.link.up = true; });
        if (story_.stream == RelayStory::Stream::kRegionalT2mi) excuse(site, incident.length);
        return;
      case RelayFault::kCrash:
      case RelayFault::kReboot:
        if (!site.box->running()) return;
        collect(site);
        site.box->kill();
        mend([&site, reboots = incident.fault == RelayFault::kReboot] {
          reboots ? site.box->reboot() : site.box->start();
        });
        return excuse(site, incident.length);
      case RelayFault::kStall:
        site.box->box.stall(incident.length);
        return excuse(site, incident.length);
      case RelayFault::kGatewayOutage:
        network_.set_gateway_up(1, false);
        mend([this] { network_.set_gateway_up(1, true); });
        for (const Site& one : sites_) excuse(one, incident.length);
        return;
      default: return spoil_input(site, incident);
    }
  }

  /// It costs nothing while the site's other input is sound.
  void spoil_input(Site& site, const RelayIncident& incident) {
    const bool has_spare = incident.site > 0;
    const bool is_spare =
        has_spare && (incident.on_spare || incident.fault == RelayFault::kWrongBytesOnSpare);
    Link& link = *site.inputs.at(is_spare ? 1 : 0);
    const Link sound{.delay = is_spare ? story_.spare_delay : story_.main_delay,
                     .jitter = is_spare ? 0s : story_.jitter};
    const int period = 2 + incident.dice;
    switch (incident.fault) {
      case RelayFault::kLostDatagrams:
        link.loses = [period](std::int64_t number) { return number % period == 0; };
        break;
      case RelayFault::kErrorFlags:
        link.spoils = [period, count = 0](ts::Packet& packet) mutable {
          if (++count % (7 * period) != 0) return;
          packet.bytes[1] |= 0x80U;
          packet.bytes[100] ^= 1U;
        };
        break;
      case RelayFault::kFade: link.up = false; break;
      case RelayFault::kSecondLate:
        if (cannot_know_of_lateness(incident)) return;
        link.delay = sound.delay + 1s;
        break;
      default:
        // In DVB-T, only a sound main input shows that a spare's bytes are wrong.
        if (!has_spare || (story_.stream == RelayStory::Stream::kDvbt && meets_another(incident)))
          return;
        link.spoils = [period, count = 0](ts::Packet& packet) mutable {
          if (++count % (7 * period) == 0) packet.bytes[100] ^= 1U;
        };
    }
    mends_.emplace(time_ + incident.length, [&link, sound] { link = sound; });
    const Ticks other_is_sound = site.sound_from.at(is_spare ? 0 : 1);
    Ticks& own = site.sound_from.at(is_spare ? 1 : 0);
    own = std::max(own, time_ + incident.length + kRecovery);
    if (!has_spare || time_ < other_is_sound ||
        meets(incident, {RelayFault::kCrash, RelayFault::kReboot, RelayFault::kStall,
                         RelayFault::kGatewayOutage}))
      excuse(site, incident.length);
  }

  /// A fault of one of these kinds at the same site is near in time.
  bool meets(const RelayIncident& incident, std::initializer_list<RelayFault> kinds) const {
    return std::ranges::any_of(story_.incidents, [&](const RelayIncident& other) {
      return &other != &incident && std::ranges::count(kinds, other.fault) > 0 &&
             (other.site == incident.site || other.fault == RelayFault::kGatewayOutage) &&
             other.at < incident.at + incident.length + 2s &&
             incident.at < other.at + other.length + kRecovery;
    });
  }

  bool meets_another(const RelayIncident& incident) const {
    using enum RelayFault;
    return meets(incident, {kLostDatagrams, kErrorFlags, kFade, kSecondLate, kCrash, kReboot,
                            kStall, kGatewayOutage});
  }

  /// A site that starts on a late feed has nothing to tell it so; see docs/relay.md.
  bool cannot_know_of_lateness(const RelayIncident& incident) const {
    return story_.stream <= RelayStory::Stream::kRelativeT2mi &&
           meets(incident, {RelayFault::kCrash, RelayFault::kReboot});
  }

  const RelayStory& story_;
  RelayNetwork network_{kRecipe};
  std::deque<Site> sites_;
  AirRecord air_;
  std::multimap<Ticks, std::function<void()>> mends_;
  Ticks time_{};
  Counts counts_;
};

}  // namespace

Counts play(const RelayStory& story) { return RelayPlayer{story}.play(); }

}  // namespace sfn::test::swarm
