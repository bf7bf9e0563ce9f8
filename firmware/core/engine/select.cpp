#include "firmware/core/engine/select.h"

#include <ranges>

namespace sfn::engine {

Selector::Selector(const Plan& plan) : plan_(&plan) {
  selection_.routes.assign(plan.feeds.size(), std::vector<Route>(ts::kPidCount));
}

std::optional<SubstitutionIndex> Selector::ordered(const PerFeed<SourceTables>& feeds) const {
  const auto& source = plan_->orders;
  const OrderWatch* watch = source ? feeds[source->feed].orders(*source) : nullptr;
  return watch == nullptr ? plan_->rehearsed : plan_->substitution(watch->in_force());
}

void Selector::select(const Plan& plan, const PerFeed<SourceTables>& feeds) {
  plan_ = &plan;
  selection_.ordered = ordered(feeds);
  indices_ = plan.service_indices();
  services_.clear();
  for (const ServiceIndex index : plan.services.indices()) {
    services_.push_back({ServicePids{plan, index, feeds, selection_.ordered}.requests(), {}});
  }
  note_substitute(feeds);
  hand_out_all(feeds);
}

void Selector::note_substitute(const PerFeed<SourceTables>& feeds) {
  const auto* other = selection_.ordered ? &plan_->substitutions[*selection_.ordered] : nullptr;
  selection_.substitutes = other != nullptr && feeds[other->feed].pmt(other->id) != nullptr;
}

void Selector::follow(FeedIndex feed, const SourceTables::Change& change,
                      const PerFeed<SourceTables>& feeds) {
  if (ordered(feeds) != selection_.ordered) return select(*plan_, feeds);
  note_substitute(feeds);
  bool local = !change.cat || plan_->feeds[feed].emms.empty();
  std::set<SourcePid> changed;
  for (const ServiceIndex index : touched(feed, change.services)) {
    local &= replace_requests(
        index, ServicePids{*plan_, index, feeds, selection_.ordered}.requests(), changed);
  }
  if (!local || !hand_out_again(changed)) hand_out_all(feeds);
}

/// The plan's services whose PMTs follow from these of a feed.
std::vector<ServiceIndex> Selector::touched(FeedIndex feed,
                                            std::span<const ts::ServiceId> ids) const {
  std::vector<ServiceIndex> all;
  if (selection_.ordered) {
    const Substitution& other = plan_->substitutions[*selection_.ordered];
    if (other.feed == feed && std::ranges::count(ids, other.id) > 0) all = other.replaces;
  }
  for (const ts::ServiceId id : ids) {
    if (const auto found = indices_.find({feed, id}); found != indices_.end())
      all.push_back(found->second);
  }
  return all;
}

bool Selector::replace_requests(ServiceIndex index, std::vector<PidRequest> requests,
                                std::set<SourcePid>& changed) {
  Service& service = services_[index];
  if (requests == service.requests) return true;
  auto before = std::exchange(service.requests, requests);
  if (!service.refused.empty()) {
    // Its clashes stay as they are if it asks for the same in them, in the same order.
    const auto is_special = [this](const PidRequest& one) {
      return special_.contains(output_pid(one.feed, one.pid)) ||
             special_.contains(output_pid(one.feed, one.component));
    };
    const auto same = std::ranges::equal(before | std::views::filter(is_special),
                                         requests | std::views::filter(is_special));
    if (!same) return false;
    if (service.refused.front().role == Role::kPmt) return true;
  }

  std::ranges::sort(before);
  std::ranges::sort(requests);
  std::vector<PidRequest> gone;
  std::vector<PidRequest> come;
  std::ranges::set_difference(before, requests, std::back_inserter(gone));
  std::ranges::set_difference(requests, before, std::back_inserter(come));
  bool local = true;
  const auto grants_for = [&](const PidRequest& request) -> Grants& {
    const ts::Pid pid = output_pid(request.feed, request.pid);
    changed.emplace(request.feed, request.pid);
    local &= request.pid >= ts::Pid::kFirstFree && !special_.contains(pid);
    return grants_[pid];
  };
  for (const auto& request : gone) {
    Grants& grants = grants_for(request);
    grants.erase(grants.find({index, request}));
  }
  for (const auto& request : come) grants_for(request).emplace(index, request);
  return local;
}

bool Selector::hand_out_again(const std::set<SourcePid>& changed) {
  std::set<ts::Pid> outputs;
  std::map<SourcePid, Route> before;
  for (const auto& [feed, pid] : changed) {
    outputs.insert(output_pid(feed, pid));
    before[{feed, pid}] = std::exchange(route(feed, pid), {});
  }
  bool granted = true;
  for (const ts::Pid pid : outputs) {
    for (auto& holders : holders_) holders.erase(pid);
    for (const auto& [index, request] : grants_[pid]) granted = granted && grant(index, request);
  }
  for (const auto& [source, old] : before) {
    Route& fresh = route(source.first, source.second);
    if (!granted) fresh = old;
    if (fresh.used() && !old.used()) news_.started.push_back(source);
  }
  news_.routes |= !changed.empty();
  return granted;
}

void Selector::hand_out_all(const PerFeed<SourceTables>& feeds) {
  std::vector<std::bitset<ts::kPidCount>> used(feeds.size());
  for (const auto& [feed, pid] : std::exchange(routed_, {})) {
    if (std::exchange(selection_.routes[feed][ts::index(pid)], {}).used())
      used[position(feed)].set(ts::index(pid));
  }
  is_routed_ = {};
  grants_.clear();
  holders_.assign(plan_->lanes.size(), {});
  special_.clear();
  selection_.emms.assign(plan_->lanes.size(), {});
  selection_.clashes.clear();

  for (const FeedIndex feed : feeds.indices()) {
    for (const auto& kept : plan_->feeds[feed].kept) add_kept(feed, kept);
  }
  for (const ServiceIndex index : services_.indices()) add_service(index);
  for (const FeedIndex feed : feeds.indices()) {
    if (const auto& cat = feeds[feed].cat()) add_emms(feed, *cat);
  }
  add_time_tables();

  news_.routes = true;
  for (const auto& [feed, pid] : routed_) {
    if (route(feed, pid).used() && !used[position(feed)][ts::index(pid)])
      news_.started.emplace_back(feed, pid);
  }
  std::set<PidClash> seen;
  std::erase_if(selection_.clashes,
                [&](const PidClash& clash) { return !seen.insert(clash).second; });
  for (const auto& clash : selection_.clashes) {
    if (!clashes_.contains(clash)) news_.clashes.push_back(clash);
  }
  clashes_ = std::move(seen);
}

void Selector::add_kept(FeedIndex feed, const KeptPid& kept) {
  const PidOwner owner{.feed = feed, .source_pid = kept.pid, .kept = true};
  const ts::Pid pid = kept.replaces.value_or(output_pid(feed, kept.pid));
  for (const LaneIndex lane : kept.lanes) hold(lane, owner, Role::kStream, pid);
  special_.insert({pid, output_pid(feed, kept.pid)});
  Route& own = route(feed, kept.pid);
  own.kept = true;
  own.priority = kept.priority;
  // A finished guide can be large enough to crowd out the services.
  own.table = kept.replaces && kept.replaces != ts::Pid::kEit;
}

void Selector::add_service(ServiceIndex index) {
  Service& service = services_[index];
  service.refused.clear();
  std::set<ts::Pid> lacking;
  for (const PidRequest& request : service.requests) {
    const ts::Pid pid = output_pid(request.feed, request.pid);
    if (lacking.contains(request.component)) continue;
    if (grant(index, request)) {
      grants_[pid].emplace(index, request);
      continue;
    }
    service.refused.push_back(request);
    special_.insert(pid);
    if (request.role == Role::kPmt) return;
    if (request.role == Role::kStream) lacking.insert(request.pid);
  }
}

void Selector::add_emms(FeedIndex feed, const ts::Table& cat) {
  for (auto& descriptor : ts::parse_cat(cat)) {
    const auto ca = ts::ca_stream(descriptor);
    if (!ca || ca->pid == ts::Pid::kNull) continue;
    const auto chosen = [&](const EmmChoice& choice) {
      return choice.system.value_or(ca->system) == ca->system &&
             choice.pid.value_or(ca->pid) == ca->pid;
    };
    if (std::ranges::none_of(plan_->feeds[feed].emms, chosen)) continue;
    ts::set_ca_pid(descriptor, output_pid(feed, ca->pid));
    special_.insert(output_pid(feed, ca->pid));
    for (const LaneIndex lane : plan_->lanes.indices()) {
      if (claim(lane, {feed, ca->pid}, Role::kStream)) selection_.emms[lane].push_back(descriptor);
    }
  }
}

/// They come from the first feed that the plan uses, in the lanes that have no others.
void Selector::add_time_tables() {
  const auto first = std::ranges::find(plan_->feeds, true, &FeedPlan::used);
  Route& own = route(plan_->feeds.index_of(first), ts::Pid::kTdt);
  own = {.pid = ts::Pid::kTdt, .lanes = own.kept ? own.lanes : std::uint8_t{}, .table = true};
  for (const LaneIndex lane : plan_->lanes.indices()) {
    if (!plan_->replaces(ts::Pid::kTdt, lane))
      own.lanes |= static_cast<std::uint8_t>(1U << position(lane));
  }
}

bool Selector::grant(ServiceIndex index, const PidRequest& request) {
  if (!claim(plan_->services[index].lane, {request.feed, request.pid, index}, request.role))
    return false;
  Route& own = route(request.feed, request.pid);
  own.ecm |= request.ecm;
  own.sliced |= request.sliced;
  if (own.key == Route::kNoKey) std::tie(own.key, own.pes) = std::pair{request.key, request.pes};
  return true;
}

bool Selector::claim(LaneIndex lane, const PidOwner& owner, Role role) {
  const ts::Pid pid = output_pid(owner.feed, owner.source_pid);
  if (pid < ts::Pid::kFirstFree) return refuse({pid, {}, owner});
  const Route& own = route(owner.feed, owner.source_pid);
  if (own.kept && own.used() && own.pid != pid) return refuse({own.pid, {}, owner});
  return hold(lane, owner, role, pid);
}

bool Selector::hold(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid) {
  Holder& held = holders_[lane].try_emplace(pid, Holder{owner, role}).first->second;
  // PCRs without payload can share a PID with anything from the same source.
  const bool roles_agree = held.role == role || held.role == Role::kClock || role == Role::kClock;
  if (held.owner.feed != owner.feed || held.owner.source_pid != owner.source_pid || !roles_agree) {
    return refuse({pid, held.owner, owner});
  }
  if (held.role == Role::kClock) held.role = role;
  if (role != Role::kPmt) add_route(lane, owner, role, pid);
  return true;
}

void Selector::add_route(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid) {
  Route& own = route(owner.feed, owner.source_pid);
  if (own.service == Route::kNoService && owner.service) own.service = *owner.service;
  own.pid = pid;
  own.priority = std::max(
      own.priority, owner.service ? plan_->services[*owner.service].priority : Priority::kNormal);
  (role == Role::kStream ? own.lanes : own.clock_lanes) |=
      static_cast<std::uint8_t>(1U << position(lane));
  own.clock_lanes &= static_cast<std::uint8_t>(~own.lanes);
}

bool Selector::refuse(const PidClash& clash) {
  selection_.clashes.push_back(clash);
  return false;
}

Route& Selector::route(FeedIndex feed, ts::Pid pid) {
  if (auto known = is_routed_[feed][ts::index(pid)]; !known) {
    known = true;
    routed_.emplace_back(feed, pid);
  }
  return selection_.routes[feed][ts::index(pid)];
}

std::vector<Carried> Selector::carried(const PerFeed<SourceTables>& feeds,
                                       const Directory& directory) const {
  std::vector<Carried> all;
  for (const ServiceIndex index : services_.indices()) {
    const auto& [requests, refused] = services_[index];
    if (requests.empty() || (!refused.empty() && refused.front().role == Role::kPmt)) continue;
    all.push_back({index, output_pid(requests.front().feed, requests.front().pid),
                   ServicePids{*plan_, index, feeds, selection_.ordered}.pmt(refused, directory)});
  }
  return all;
}

Selection select(const Plan& plan, const PerFeed<SourceTables>& feeds) {
  Selector selector{plan};
  selector.select(plan, feeds);
  return selector.selection();
}

}  // namespace sfn::engine
