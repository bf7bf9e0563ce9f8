#include <fmt/format.h>

#include "drivers/biss/key.h"
#include "firmware/config/settings_patch.h"
#include "firmware/maintenance/order_content.h"
#include "tests/maintenance/unlinked_network.h"
#include "tests/swarm/maintenance_story.h"

namespace sfn::test::swarm {
namespace {

/// What every site must have in the end.
struct Ordered {
  /// The value of tolerance_ms, by the time from which it holds.
  std::map<Utc, std::uint32_t> tolerance{{Utc{}, 0}};
  std::size_t transponder = 0;
  std::set<std::string> biss_checks{};
  std::vector<std::string> head_end_keys{public_key(1), public_key(2)};
  std::string firmware = "1.0";
};

class MaintenancePlayer {
 public:
  explicit MaintenancePlayer(const MaintenanceStory& story)
      : story_(story), rig_({.units = story.units, .pair = true}) {
    rig_.switch_transponder(kTransponders[1], false);
  }

  Counts play() {
    for (const MaintenanceStep& step : story_.incidents) {
      counts_["maintenance: " + name_of(step.job)] = 1;
      step.job < Job::kSwitchedOff ? give_order(step.job) : begin_fault(step);
      run(step.then_wait);
      end_faults(++steps_);
    }
    end_faults(INT_MAX);
    // A site that has missed a bundle can get only the latest, so that must be a good one.
    if (last_bundle_is_broken_) give_order(Job::kFirmware);
    for (int left = 60; left > 0 && !testing::Test::HasFailure() && !lack().empty(); --left)
      run(10s);
    EXPECT_EQ(lack(), "");
    for (const SimulatedSite* site : rig_.sites)
      EXPECT_TRUE(damaged_.contains(site) || in_step(rig_.near, *site)) << site->name();
    return counts_;
  }

 private:
  void run(Ticks length) {
    for (; length > 0s && !testing::Test::HasFailure(); length -= 600ms) {
      rig_.run(std::min<Ticks>(length, 600ms));
      for (const SimulatedSite* site : rig_.sites) {
        if (site->running()) count_states(site->status(), counts_);
      }
      count_states(rig_.head_end().status().maintenance(), counts_);
      // A box that is off air may reboot at any time, since that costs the site nothing.
      const auto is_down = [&](std::size_t box) {
        const SimulatedSite& site = *rig_.sites[box];
        if (site.running() && site.on_air()) on_air_[box] = rig_.network.now();
        const SimulatedUpdater& updater = rig_.updater_of(site);
        return updater.is_rebooting() && rig_.network.now() - on_air_[box] < 10s;
      };
      EXPECT_LT(int{is_down(2)} + int{is_down(3)}, 2) << "the pair reboots together";
    }
  }

  /// An operator would wait until the head-end is up.
  std::uint32_t send(const std::string& draft) {
    while (!rig_.head_end().status().maintenance().heard() && rig_.uplink_up) run(1s);
    run(1s);
    proto::Request request;
    request.mutable_carry()->set_order(signed_.emplace_back(rig_.sign(draft)));
    request.mutable_carry()->set_confirmed(true);
    const Response response = rig_.head_end().call(request);
    EXPECT_EQ(response.result(), Response::OK) << response.message();
    return rig_.head_end().status().maintenance().last_order();
  }

  void patch(Ticks in) {
    const auto value = static_cast<std::uint32_t>(1000 + steps_);
    send(fmt::format("all_sites: true patch {{ tolerance_ms: {} }} {}", value,
                     in > 0s ? rig_.in(in) : ""));
    const auto order = maintenance::open_order(signed_.back(), owners_).order;
    ordered_.tolerance[maintenance::turn_of(order).first] = value;
  }

  void move(bool simulcast) {
    const net::Ipv4 from = kTransponders.at(ordered_.transponder);
    const net::Ipv4 to = kTransponders.at(ordered_.transponder = 1 - ordered_.transponder);
    send("all_sites: true " + retune_to(url_of(to)) + rig_.in(12s));
    run(simulcast ? 2s : 11s);
    rig_.switch_transponder(to, true);
    run(simulcast ? 25s : 0s);
    rig_.switch_transponder(from, false);
  }

  void firmware(bool broken) {
    const std::string version = fmt::format("1.{}{}", steps_ + 1, broken ? "-broken" : "");
    const std::string bundle = made_up_bundle(version, 150'000);
    rig_.owner.write("bundle", bundle);
    send(fmt::format(R"(all_sites: true firmware {{ file: "bundle" version: "{}" }})", version));
    rig_.upload(bundle);
    const std::string install = fmt::format(R"( install {{ version: "{}" }})", version);
    send(R"(group: "first")" + install);
    if (!broken) send(R"(group: "second")" + install + rig_.in(20s));
    if (!broken) ordered_.firmware = version;
    last_bundle_is_broken_ = broken;
  }

  void give_order(Job job) {
    // The head-end refuses a patch that a timed one is just overtaking.
    if (const Ticks left = ordered_.tolerance.rbegin()->first - rig_.network.now();
        left > 0s && left < 15s)
      run(16s);
    switch (job) {
      case Job::kPatch: return patch(0s);
      case Job::kTimedPatch: return patch(40s);
      case Job::kCancelledPatch:
        send(fmt::format("cancel: {}",
                         send("all_sites: true patch { monitor: true }" + rig_.in(10min))));
        return;
      case Job::kCuttingPatch: send("all_sites: true " + kCuttingPatch); return;
      case Job::kWrongRetune: send("all_sites: true " + retune_to("rtp://239.9.9.9:5000")); return;
      case Job::kMoveWithSimulcast: return move(true);
      case Job::kMoveAtOnce: return move(false);
      case Job::kBissKey:
        rig_.owner.write("key", fmt::format("{:032x}", steps_));
        ordered_.biss_checks.insert(
            biss::to_string(biss::Key{fmt::format("{:032x}", steps_)}.check()));
        send(R"(all_sites: true biss_key_file: "key")");
        return;
      case Job::kHeadEndKeys:
        ordered_.head_end_keys = {public_key(1), public_key(2),
                                  public_key(static_cast<std::uint8_t>(20 + steps_))};
        send(fmt::format(R"(all_sites: true head_end_keys {{ key: "{}" }})",
                         fmt::join(ordered_.head_end_keys, R"(" key: ")")));
        return;
      case Job::kReboot: send(R"(group: "first" reboot {})"); return;
      default: return firmware(job == Job::kBrokenFirmware);
    }
  }

  void forge() {
    maintenance::Order order;
    order.set_serial(static_cast<std::uint32_t>(signed_.size() + 1));
    order.set_all_sites(true);
    order.set_expiry(maintenance::seconds_of(rig_.network.now() + 1h));
    order.mutable_patch()->set_monitor(true);
    rig_.intrude(maintenance::sign_order(order, made_up_key(1)).bytes, order.serial());
    for (auto old = signed_.rbegin(); old != signed_.rend(); ++old)
      rig_.intrude(*old, order.serial());
  }

  void begin_fault(const MaintenanceStep& step) {
    SimulatedSite& site = *rig_.sites.at(step.site);
    SimulatedUpdater& updater = rig_.updater_of(site);
    const auto until_later = [&](std::function<void()> mend) {
      mends_.emplace(steps_ + 1 + step.lasts, std::move(mend));
    };
    const auto spoil = [&](const std::function<void(ts::Packet&)>& how) {
      for (auto& [address, link] : site.box.links) link.spoils = how;
      until_later([&site] {
        for (auto& [address, link] : site.box.links) link.spoils = {};
      });
    };
    // Firmware that loses its power in two trials needs a new order.
    const auto may_cut_power = [&] {
      return !updater.is_on_trial() || cut_on_trial_.insert(&site).second;
    };
    switch (step.job) {
      case Job::kSwitchedOff:
        if (!may_cut_power()) return;
        updater.cut_power();
        return until_later([&updater] { updater.power_on(); });
      case Job::kFade: return spoil(fade);
      case Job::kLossyFeed:
        damaged_.insert(&site);
        return spoil([random = std::minstd_rand{1}](ts::Packet& packet) mutable {
          if (random() % 300 == 0) packet.set_errored();
        });
      case Job::kPowerCut:
        if (!updater.is_powered() || !may_cut_power()) return;
        updater.cut_power();
        return updater.power_on();
      case Job::kDiskFull:
        site.disk.fault = SimulatedDisk::Fault::kFull;
        return until_later([&site] { site.disk.fault = SimulatedDisk::Fault::kNone; });
      case Job::kHeadEndCrash: return rig_.head_end().reboot();
      case Job::kUplinkOutage:
        rig_.uplink_up = false;
        run(10s * step.lasts);
        rig_.uplink_up = true;
        return;
      case Job::kForgeries: return forge();
      default: return rig_.let_pass(step.lasts * 24h);
    }
  }

  void end_faults(int step) {
    for (; !mends_.empty() && mends_.begin()->first <= step; mends_.erase(mends_.begin()))
      mends_.begin()->second();
  }

  /// An order to reboot expires after a day, and a box that has not heard it by then never will.
  std::uint32_t last_live() const {
    const Status status = rig_.head_end().status();
    const auto& orders = status.maintenance().orders();
    return orders.empty() ? 0 : orders.rbegin()->serial();
  }

  /// The first thing in which a site is not as it was ordered to be, or "".
  std::string lack() {
    for (const SimulatedSite* site : rig_.sites) {
      if (!site->running()) return site->name() + " is down";
      auto wanted =
          config::settings_message(site::parse_settings("", rig_.settings_of(*site)).canonical);
      if (const auto value = ordered_.tolerance.rbegin()->second; value > 0)
        wanted.set_tolerance_ms(value);
      wanted.mutable_feed(0)->mutable_path(0)->set_url(
          url_of(kTransponders.at(ordered_.transponder)));
      wanted.mutable_channel()->mutable_key()->Assign(ordered_.head_end_keys.begin(),
                                                      ordered_.head_end_keys.end());
      const Status status = site->status();
      const auto is_open = [](const Status::OrderState& order) {
        return order.progress() == Status::ORDER_WAITING ||
               order.progress() == Status::ORDER_UNDER_WAY;
      };
      for (const auto& [holds, words] : std::initializer_list<std::pair<bool, std::string>>{
               {site->on_air(), "is off air"},
               {status.maintenance().last_order() >= last_live(), "lacks an order"},
               {stored_at(*site).DebugString() == wanted.DebugString(),
                "has " + stored_at(*site).ShortDebugString()},
               {std::ranges::equal(status.biss_checks(), ordered_.biss_checks), "has other keys"},
               {status.firmware() == ordered_.firmware, "runs " + status.firmware()},
               {std::ranges::none_of(status.maintenance().orders(), is_open),
                "has an open order"}}) {
        if (!holds) return site->name() + " " + words;
      }
    }
    for (const SimulatedHeadEnd* unit : rig_.units) {
      if (unit->status().maintenance().last_order() < last_live())
        return unit->name() + " lacks an order";
    }
    return "";
  }

  const MaintenanceStory& story_;
  UnlinkedNetwork rig_;
  const std::vector<channel::PublicKey> owners_{made_up_key(kOwnerKey).public_half()};
  Ordered ordered_;
  std::vector<std::string> signed_;
  std::multimap<int, std::function<void()>> mends_;  // By the step after which each is due.
  std::set<const SimulatedSite*> damaged_;           // They may radiate unproven slots, and say so.
  std::set<const SimulatedSite*> cut_on_trial_;
  std::array<Utc, 4> on_air_{};
  int steps_ = 0;
  bool last_bundle_is_broken_ = false;
  Counts counts_;
};

}  // namespace

Counts play(const MaintenanceStory& story) {
  Counts counts = MaintenancePlayer{story}.play();
  counts.erase("");
  return counts;
}

}  // namespace sfn::test::swarm
