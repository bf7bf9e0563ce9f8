#include "tests/network/simulator/simulated_updater.h"

#include <fstream>

namespace sfn::test {

using proto::Update;

void SimulatedUpdater::set(Update::Phase phase, const std::string& detail, Ticks lasts) {
  status_.Clear();
  status_.set_phase(phase);
  status_.set_detail(detail);
  phase_ends_ = now_() + lasts;
}

void SimulatedUpdater::obey(const proto::UpdateOrder& order) {
  if (order.has_reboot()) {
    status_.mutable_reboot_at();
    status_.set_reboot_due(true);
  } else if (std::ifstream bundle{order.install()}; std::getline(bundle, other_slot_)) {
    set(Update::INSTALLING, "version " + other_slot_, 2s);
  } else {
    set(Update::FAILED, order.install() + " is no file on the box");
  }
}

void SimulatedUpdater::reboot() {
  ++reboots_;
  status_.set_rebooting(true);
  if (box_.running()) {
    proto::Request request;
    *request.mutable_report_update() = status_;
    box_.call(request);
    box_.stop();
  }
  box_.kill();
  boots_at_ = now_() + 3s;
}

void SimulatedUpdater::boot() {
  boots_at_.reset();
  const Update::Phase phase = status_.phase();
  if (phase == Update::INSTALLED || phase == Update::ON_TRIAL)
    std::swap(box_.firmware, other_slot_);
  if (phase == Update::INSTALLED) {
    set(Update::ON_TRIAL, "version " + box_.firmware, 10s);
  } else if (phase == Update::ON_TRIAL) {
    const bool was_judged = status_.rebooting();
    set(Update::FAILED, "rolled back from version " + other_slot_ +
                            (was_judged ? ": it is broken" : ", which did not come up"));
    if (!was_judged) status_.set_trial_unfinished(true);
  } else if (phase == Update::INSTALLING) {
    set(Update::FAILED, "the install was interrupted");
  } else {
    set(phase, std::string{status_.detail()});
  }
  box_.reboot();
}

void SimulatedUpdater::cut_power() {
  powered_ = false;
  boots_at_.reset();
  box_.kill();
}

void SimulatedUpdater::power_on() {
  if (!std::exchange(powered_, true)) boot();
}

void SimulatedUpdater::step() {
  if (boots_at_ && now_() >= *boots_at_) boot();
  if (!powered_ || boots_at_) return;
  if (now_() >= phase_ends_ && status_.phase() == Update::INSTALLING)
    set(Update::INSTALLED, "version " + other_slot_);
  if (now_() >= phase_ends_ && status_.phase() == Update::ON_TRIAL) {
    if (box_.firmware.ends_with("broken")) return reboot();
    set(Update::IDLE, "version " + box_.firmware + " has passed its trial");
  }
  if (!box_.running()) return;
  proto::Request request;
  *request.mutable_report_update() = status_;
  const proto::Response response = box_.call(request);
  if (response.has_order()) return obey(response.order());
  if (!status_.reboot_due()) return;
  if (!response.has_reboot_hold()) return reboot();
  status_.set_reboot_hold(response.reboot_hold());
}

}  // namespace sfn::test
