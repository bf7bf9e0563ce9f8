#include "firmware/sfnhead/main_thread/lineup_store.h"

#include "firmware/config/plan_change.h"

namespace sfn::head {

LineupStore::LineupStore(const std::filesystem::path& folder, daemon::Journal& journal)
    : store_(folder, "lineup", &journal.unwritten()) {
  if (!stored_.ParseFromString(store_.newest_sound().value_or(""))) stored_.Clear();
}

std::optional<std::string> LineupStore::text(proto::Edition edition, Utc now) const {
  const bool waits = activation() > now;
  std::string found;
  if (edition == proto::PENDING && waits) found = stored_.latest();
  if (edition == proto::CURRENT) found = waits ? stored_.before_latest() : stored_.latest();
  if (edition == proto::PREVIOUS) found = waits ? stored_.oldest() : stored_.before_latest();
  return found.empty() ? std::nullopt : std::optional{found};
}

void LineupStore::add(const std::string& text, std::optional<Utc> time, Utc now) {
  if (text == stored_.latest() && !time) return;
  if (activation() <= now) {
    stored_.set_oldest(stored_.before_latest());
    stored_.set_before_latest(stored_.latest());
  }
  stored_.set_latest(text);
  stored_.set_activation(time.value_or(Utc{}).time_since_epoch() / 1ms);
  save();
}

void LineupStore::follow(const NetworkStates& networks, Utc now) {
  const auto waits_for_it = [this](const NetworkState& network) {
    const SharedPlan& next = network.plans().next;
    return next && std::chrono::abs(config::activation_of(next->file) - activation()) < 1ms;
  };
  if (activation() <= now || std::ranges::any_of(networks, waits_for_it)) return;
  stored_.set_latest(stored_.before_latest());
  stored_.set_before_latest(stored_.oldest());
  stored_.clear_oldest();
  stored_.clear_activation();
  save();
}

void LineupStore::save() {
  stored_.set_format_version(config::kFormatVersion);
  store_.save(stored_.SerializeAsString(), daemon::IfUnwritable::kRetry);
}

}  // namespace sfn::head
