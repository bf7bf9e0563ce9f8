// How the remultiplexer goes from one plan to the next on the same grid.
#include "firmware/core/engine/remultiplexer.h"

namespace sfn::engine {

/// The boundary is foreseen from the latest frame, since its own MIP may come after it.
void Remultiplexer::aim_change(Instant now) {
  if (next_ == nullptr) return;
  const Instant time = threshold(next_->activation.value());
  const auto boundary = multiplex_.boundary_from(time);
  // A site that had no grid in time cannot tell which frame is the new plan's first.
  change_aimed_ = boundary && (change_aimed_ || now < time - 1ms);
  change_at_ = change_aimed_ ? *boundary : time;
}

void Remultiplexer::change_plan(Instant now) {
  plan_ = std::exchange(next_, nullptr);
  change_at_ = kNever;
  announcer_.reset();
  multiplex_.set_longest_wait(now, plan_->most_patient());
  introduce(now);
  if (!change_aimed_) silent_until_ = settled(*plan_);
  if (!change_aimed_ || unknown(now)) doubt_tables(now);
}

void Remultiplexer::introduce(Instant now) {
  gate_.notify(PlanChanged{now});
  counters_ = {.feeds = counters_.feeds, .first_arrival = counters_.first_arrival, .now = now};
  reported_missing_.assign(plan_->services.size(), false);
  if (tables_.empty()) return;
  selection_.clashes.clear();
  reselect();
  for (const FeedIndex feed : feeds_.indices()) {
    note_names(feed);
    report_missing_services(feed);
  }
}

}  // namespace sfn::engine
