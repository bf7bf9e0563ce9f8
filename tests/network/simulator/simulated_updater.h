#pragma once

#include "tests/network/simulator/station.h"

namespace sfn::test {

/// Stands for sfnupdate, RAUC and the bootloader of one box, and reports to sfnd as sfnupdate does.
/// The first line of a bundle is its version. Firmware whose version ends in "broken" fails its
/// trial.
class SimulatedUpdater {
 public:
  SimulatedUpdater(Station& box, std::function<Utc()> now) : box_(box), now_(std::move(now)) {}

  /// Call a few times a second.
  void step();
  void cut_power();
  void power_on();

  bool is_powered() const { return powered_; }
  /// From a reboot that it has started until the box is up.
  bool is_rebooting() const { return boots_at_.has_value(); }
  bool is_on_trial() const { return status_.phase() == proto::Update::ON_TRIAL; }
  int reboots() const { return reboots_; }

 private:
  void set(proto::Update::Phase phase, const std::string& detail, Ticks lasts = {});
  void obey(const proto::UpdateOrder& order);
  void reboot();
  void boot();

  Station& box_;
  std::function<Utc()> now_;
  proto::Update status_;
  Utc phase_ends_;
  std::optional<Utc> boots_at_;
  std::string other_slot_;
  bool powered_ = true;
  int reboots_ = 0;
};

}  // namespace sfn::test
