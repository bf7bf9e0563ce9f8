#include "firmware/core/engine/statistics.h"

namespace sfn::engine {

void Statistics::begin_plan(const Plan& plan, Instant now) {
  plan_ = &plan;
  counters_ = {.feeds = counters_.feeds, .first_arrival = counters_.first_arrival, .now = now};
  indices_ = plan.service_indices();
  reported_missing_.assign(plan.services.size(), false);
}

void Statistics::note_presence(FeedIndex feed, bool present) {
  const FeedPlan& planned = plan_->feeds[feed];
  if (std::exchange(counters_.feeds[feed].present, present) != present && planned.used &&
      planned.optional) {
    gate_.notify(FeedPresence{feed, present});
  }
}

void Statistics::note_interval(FeedIndex feed, const Interval& interval, Instant now) {
  counters_.feeds[feed].packets += std::ssize(interval.packets);
  if (interval.counted) counters_.feeds[feed].last_counted = now;
}

void Statistics::note_selection(const Selection& selection, Instant now) {
  counters_.clashes = selection.clashes.size();
  const auto on = selection.substitutes ? selection.ordered : std::nullopt;
  counters_.blocked = on ? std::nullopt : selection.ordered;
  if (std::exchange(counters_.substitution, on) != on) gate_.notify(Substituted{now, on});
}

void Statistics::note_time(Instant from, Instant to, Multiplex& multiplex) {
  counters_.first_arrival = counters_.first_arrival.value_or(from);
  counters_.now = to;
  if (gate_.on_air()) counters_.time_on_air += to - from;
  for (const LaneIndex lane : plan_->lanes.indices()) {
    const Tally fresh = multiplex.take_tally(lane);
    const Guide::Counts guide = multiplex.take_guide_counts(lane);
    if (!gate_.on_air()) continue;
    counters_.tables.placed += guide.packets;
    counters_.eit_sections_dropped += guide.sections_dropped;
    counters_.lanes[lane].placed += fresh.placed + guide.packets;
    counters_.lanes[lane].dropped += fresh.dropped;
  }
}

void Statistics::note_names(FeedIndex feed, const ts::Table& sdt) {
  for (const auto& entry : ts::parse_sdt(sdt).services) {
    const auto label = ts::service_label(entry.descriptors);
    const auto found = indices_.find({feed, entry.id});
    if (!label || found == indices_.end()) continue;
    ServiceCounters& service = counters_.services.at(found->second);
    service.name_size = std::min(label->name.size(), service.name.size());
    std::copy_n(label->name.begin(), service.name_size, service.name.begin());
  }
}

void Statistics::note_pmt(ServiceIndex index, const SourceTables& tables) {
  ServiceCounters& service = counters_.services.at(index);
  const ts::Table* pmt = tables.pmt(plan_->services[index].id);
  service.has_pmt = pmt != nullptr;
  service.silenced =
      service.has_pmt && silences(plan_->services[index].components, ts::parse_pmt(*pmt));
  service.ever_had_pmt |= service.has_pmt;
  service.ever_silenced |= service.silenced;
}

void Statistics::note_listing(ServiceIndex index, const SourceTables& tables) {
  ServiceCounters& service = counters_.services.at(index);
  service.listed = tables.pmt_pid(plan_->services[index].id).has_value();
  service.ever_listed |= service.listed;
  const bool missing = tables.pat() && !service.listed;
  if (missing && !reported_missing_[index]) {
    ServiceMissing event{.service = index, .carried_count = tables.programs().size()};
    for (std::size_t i = 0; i < std::min(event.carried_count, event.carried.size()); ++i) {
      event.carried.at(i) = tables.programs()[i].id;
    }
    gate_.notify(event);
  }
  reported_missing_[index] = missing;
}

void Statistics::note_tables(FeedIndex feed, const SourceTables& tables,
                             const SourceTables::Change* change) {
  if (const auto& sdt = tables.sdt(); sdt && (change == nullptr || change->sdt))
    note_names(feed, *sdt);
  if (change == nullptr || change->pat) {
    for (const ServiceIndex index : plan_->services.indices()) {
      if (plan_->services[index].feed != feed) continue;
      note_listing(index, tables);
      if (change == nullptr) note_pmt(index, tables);
    }
  }
  if (change == nullptr) return;
  for (const ts::ServiceId id : change->services) {
    if (const auto found = indices_.find({feed, id}); found != indices_.end())
      note_pmt(found->second, tables);
  }
}

}  // namespace sfn::engine
