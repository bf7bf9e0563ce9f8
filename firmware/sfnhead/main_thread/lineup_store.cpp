#include "firmware/sfnhead/main_thread/lineup_store.h"

#include "firmware/config/plan_change.h"

namespace sfn::head {

LineupStore::LineupStore(const std::filesystem::path& folder, daemon::Journal& journal)
    : store_(folder, "lineup", &journal.unwritten()),
      history_(store_.newest_sound().value_or("")) {}

void LineupStore::add(const std::string& text, std::optional<Utc> activation, Utc now) {
  if (history_.add(text, activation, now)) save();
}

void LineupStore::follow(const NetworkStates& networks, Utc now) {
  const auto waits_for_it = [this](const NetworkState& network) {
    const SharedPlan& next = network.plans().next;
    return next &&
           std::chrono::abs(config::activation_of(next->file) - history_.activation()) < 1ms;
  };
  if (history_.activation() <= now || std::ranges::any_of(networks, waits_for_it)) return;
  history_.drop_latest();
  save();
}

}  // namespace sfn::head
