#include "firmware/management/client/multiplexes.h"

#include <fmt/format.h>

#include <algorithm>

namespace sfn::client {

using proto::Status;

bool is_on_air(const Status& status) {
  return status.state() == Status::ON_AIR || status.state() == Status::HOLDOVER;
}

bool is_muted(const proto::Switches& switches, const std::string& multiplex) {
  return switches.muted() || std::ranges::count(switches.muted_multiplexes(), multiplex) > 0;
}

Status view_of(const Status& site, const Status& part) {
  Status view = site;
  view.clear_multiplexes();
  view.clear_state();
  view.clear_reason();
  view.clear_uncommissioned();
  view.MergeFrom(part);
  view.mutable_switches()->set_muted(is_muted(site.switches(), part.multiplex()));
  const auto is_of_another = [&](const proto::Alarm& alarm) {
    return alarm.has_multiplex() && alarm.multiplex() != part.multiplex();
  };
  for (auto* alarms : {view.mutable_alarms(), view.mutable_cleared_alarms()})
    alarms->erase(std::remove_if(alarms->begin(), alarms->end(), is_of_another), alarms->end());
  return view;
}

std::vector<Status> views_of(const Status& site) {
  if (site.multiplexes().empty()) return {site};
  Status box = site;
  box.clear_multiplexes();
  std::vector<Status> views;
  for (const Status& part : site.multiplexes()) views.push_back(view_of(box, part));
  return views;
}

std::vector<Status::Substitution> alerts_of(const Status& status) {
  std::vector<Status::Substitution> alerts;
  const auto add = [&](const Status::Substitution& on) {
    if (!on.alert()) return;
    const auto known = std::ranges::find(alerts, on.name(), &Status::Substitution::name);
    if (known == alerts.end()) return alerts.push_back(on);
    for (const std::string& service : on.replaces()) {
      if (std::ranges::count(known->replaces(), service) == 0) known->add_replaces(service);
    }
  };
  add(status.substitution_on());
  for (const Status& part : status.multiplexes()) add(part.substitution_on());
  for (const Status::Network& network : status.head_end().networks()) {
    for (const Status::Substitution& one : network.substitutions()) {
      if (one.name() == network.substitution()) add(one);
    }
  }
  return alerts;
}

int badness_of(Status::State state) {
  switch (state) {
    case Status::ON_AIR: return 0;
    case Status::HOLDOVER: return 1;
    case Status::ACQUIRING: return 2;
    default: return 3;
  }
}

void show_worst_multiplex(Status& site) {
  const auto& all = site.multiplexes();
  const Status& worst =
      *std::ranges::max_element(all, {}, [](const Status& one) { return badness_of(one.state()); });
  std::vector<std::string> names;
  for (const Status& one : all) {
    if (one.state() == worst.state() && one.reason() == worst.reason())
      names.push_back(one.multiplex());
  }
  site.set_state(worst.state());
  site.set_reason(
      worst.reason().empty() ? "" : fmt::format("{}: {}", fmt::join(names, ", "), worst.reason()));
  site.set_uncommissioned(std::ranges::all_of(all, &Status::uncommissioned));
}

}  // namespace sfn::client
