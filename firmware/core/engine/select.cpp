#include "firmware/core/engine/select.h"

#include "firmware/core/engine/descrambler.h"
#include "firmware/core/ts/mpe.h"

namespace sfn::engine {
namespace {

enum class Role : std::uint8_t { kPmt, kStream, kClock };

/// Whose components a service's PMT names.
struct Origin {
  FeedIndex feed{};
  ts::ServiceId id{};
  const ComponentRules& components;
  std::optional<std::uint8_t> key;
  bool time_sliced = false;
};

std::optional<SubstitutionIndex> ordered_substitution(const Plan& plan,
                                                      const PerFeed<SourceTables>& feeds) {
  const OrderWatch* watch = plan.orders ? feeds[plan.orders->feed].orders(*plan.orders) : nullptr;
  return watch == nullptr ? plan.rehearsed : plan.substitution(watch->in_force());
}

/// What a substitution adds to a PMT's version: from 1 to 31, and never what another one adds. It
/// steps with the version of the substitute's own PMT, also from 31 to 0.
unsigned version_step(const Plan& plan, SubstitutionIndex index, unsigned substitute_version) {
  const auto count = static_cast<unsigned>(plan.substitutions.size());
  return 1 + static_cast<unsigned>(index) +
         count * (substitute_version % std::min(15U, 31 / count));
}

/// Hands out each lane's PIDs, first come, first served.
class Selector {
 public:
  Selector(const Plan& plan, Directory directory) : plan_(plan), owners_(plan.lanes.size()) {
    selection_.directory = std::move(directory);
    selection_.routes.resize(plan.feeds.size());
    for (auto& routes : selection_.routes) routes.resize(ts::kPidCount);
    selection_.emms.resize(plan.lanes.size());
  }

  void add_kept(FeedIndex feed, const KeptPid& kept) {
    const PidOwner owner{.feed = feed, .source_pid = kept.pid, .kept = true};
    const ts::Pid pid = kept.replaces.value_or(output_pid(feed, kept.pid));
    Route& route = selection_.routes[feed][ts::index(kept.pid)];
    for (const LaneIndex lane : kept.lanes) hold(lane, owner, Role::kStream, pid);
    route.kept = true;
    route.priority = kept.priority;
    // A finished guide can be large enough to crowd out the services.
    route.table = kept.replaces && kept.replaces != ts::Pid::kEit;
  }

  /// They come from the first feed, in the lanes that have no others.
  void add_time_tables() {
    Route& route = selection_.routes.front()[ts::index(ts::Pid::kTdt)];
    route = {
        .pid = ts::Pid::kTdt, .lanes = route.kept ? route.lanes : std::uint8_t{}, .table = true};
    for (const LaneIndex lane : plan_.lanes.indices()) {
      if (!plan_.replaces(ts::Pid::kTdt, lane))
        route.lanes |= static_cast<std::uint8_t>(1U << position(lane));
    }
  }

  void substitute(SubstitutionIndex index, const PerFeed<SourceTables>& feeds) {
    const Substitution& substitution = plan_.substitutions[index];
    substitute_ = feeds[substitution.feed].pmt(substitution.id);
    selection_.ordered = index;
    selection_.substitutes = substitute_ != nullptr;
  }

  void add_service(ServiceIndex index, const SourceTables& tables) {
    const ServicePlan& service = plan_.services[index];
    const auto pmt_pid = tables.pmt_pid(service.id);
    if (!pmt_pid || !claim(service.lane, {service.feed, *pmt_pid, index}, Role::kPmt)) return;
    Carried& carried = selection_.carried.emplace_back();
    carried.service = index;
    carried.pmt_pid = output_pid(service.feed, *pmt_pid);
    const ts::Table* own = tables.pmt(service.id);
    if (const Substitution* other = substitution_for(index)) {
      ts::Pmt pmt = ts::parse_pmt(*substitute_);
      pmt.version = (own != nullptr ? own->version : 0) +
                    version_step(plan_, *selection_.ordered, pmt.version);
      carried.pmt =
          adopt(index, {other->feed, other->id, other->components, other->key}, std::move(pmt));
    } else if (own != nullptr) {
      carried.pmt = adopt(
          index, {service.feed, service.id, service.components, service.key, service.time_sliced},
          ts::parse_pmt(*own));
    }
  }

  void add_emms(FeedIndex feed, const ts::Table& cat) {
    for (auto& descriptor : ts::parse_cat(cat)) {
      const auto ca = ts::ca_stream(descriptor);
      if (!ca || ca->pid == ts::Pid::kNull) continue;
      const auto chosen = [&](const EmmChoice& choice) {
        return choice.system.value_or(ca->system) == ca->system &&
               choice.pid.value_or(ca->pid) == ca->pid;
      };
      if (std::ranges::none_of(plan_.feeds[feed].emms, chosen)) continue;
      ts::set_ca_pid(descriptor, output_pid(feed, ca->pid));
      for (const LaneIndex lane : plan_.lanes.indices()) {
        if (claim(lane, {feed, ca->pid}, Role::kStream))
          selection_.emms[lane].push_back(descriptor);
      }
    }
  }

  Selection finish() { return std::move(selection_); }

 private:
  struct Claim {
    PidOwner owner;
    Role role;
  };

  ts::Pid output_pid(FeedIndex feed, ts::Pid pid) const {
    const auto& remap = plan_.feeds[feed].remap;
    const auto found = remap.find(pid);
    return found == remap.end() ? pid : found->second;
  }

  const Substitution* substitution_for(ServiceIndex service) const {
    if (substitute_ == nullptr) return nullptr;
    const Substitution& ordered = plan_.substitutions[selection_.ordered.value()];
    return std::ranges::count(ordered.replaces, service) > 0 ? &ordered : nullptr;
  }

  ts::Pmt adopt(ServiceIndex index, const Origin& origin, ts::Pmt pmt) {
    const ServicePlan& service = plan_.services[index];
    const auto granted = [&](ts::Pid pid, Role role) {
      return pid == ts::Pid::kNull || claim(service.lane, {origin.feed, pid, index}, role);
    };
    const auto claim_ecms = [&](ts::Descriptors& descriptors) {
      std::erase_if(descriptors, [&](const ts::Descriptor& descriptor) {
        const auto ca = ts::ca_stream(descriptor);
        if (!ca) return false;
        const bool kept = granted(ca->pid, Role::kStream);
        selection_.routes[origin.feed][ts::index(ca->pid)].ecm |= kept && ca->pid != ts::Pid::kNull;
        return !kept;
      });
    };
    std::erase_if(pmt.components, [&](const ts::Component& component) {
      return !keeps(origin.components, component) || !granted(component.pid, Role::kStream);
    });
    for (const auto& component : pmt.components) {
      selection_.routes[origin.feed][ts::index(component.pid)].sliced |=
          origin.time_sliced && ts::carries_mpe(component) && component.pid != ts::Pid::kNull;
    }
    if (origin.key) descramble(origin.feed, *origin.key, pmt);
    if (!granted(pmt.pcr_pid, Role::kClock)) pmt.pcr_pid = ts::Pid::kNull;
    claim_ecms(pmt.descriptors);
    for (auto& component : pmt.components) claim_ecms(component.descriptors);

    const ServiceSource source{origin.feed, {}, origin.id};
    selection_.directory.readdress_links(pmt.descriptors, source);
    for (auto& component : pmt.components)
      selection_.directory.readdress_links(component.descriptors, source);
    ts::remap_pids(pmt, [&](ts::Pid pid) { return output_pid(origin.feed, pid); });
    pmt.id = service.output_id;
    pmt.version += plan_.revision;
    return pmt;
  }

  void descramble(FeedIndex feed, std::uint8_t key, ts::Pmt& pmt) {
    drop_scrambling(pmt.descriptors);
    for (auto& component : pmt.components) {
      drop_scrambling(component.descriptors);
      Route& route = selection_.routes[feed][ts::index(component.pid)];
      if (route.key != Route::kNoKey || component.pid == ts::Pid::kNull) continue;
      const ts::ComponentType type = ts::type_of(component);
      route.key = key;
      route.pes = type == ts::ComponentType::kVideo || type == ts::ComponentType::kAudio;
    }
  }

  bool claim(LaneIndex lane, const PidOwner& owner, Role role) {
    const ts::Pid pid = output_pid(owner.feed, owner.source_pid);
    if (pid < ts::Pid::kFirstFree) return refuse({pid, {}, owner});
    const Route& route = selection_.routes[owner.feed][ts::index(owner.source_pid)];
    if (route.kept && route.used() && route.pid != pid) return refuse({route.pid, {}, owner});
    return hold(lane, owner, role, pid);
  }

  bool hold(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid) {
    Claim& held = owners_[lane].try_emplace(pid, Claim{owner, role}).first->second;
    // PCRs without payload can share a PID with anything from the same source.
    const bool roles_agree = held.role == role || held.role == Role::kClock || role == Role::kClock;
    if (held.owner.feed != owner.feed || held.owner.source_pid != owner.source_pid ||
        !roles_agree) {
      return refuse({pid, held.owner, owner});
    }
    if (held.role == Role::kClock) held.role = role;
    if (role != Role::kPmt) add_route(lane, owner, role, pid);
    return true;
  }

  void add_route(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid) {
    Route& route = selection_.routes[owner.feed][ts::index(owner.source_pid)];
    if (route.service == Route::kNoService && owner.service) route.service = *owner.service;
    route.pid = pid;
    route.priority =
        std::max(route.priority,
                 owner.service ? plan_.services[*owner.service].priority : Priority::kNormal);
    (role == Role::kStream ? route.lanes : route.clock_lanes) |=
        static_cast<std::uint8_t>(1U << position(lane));
    route.clock_lanes &= static_cast<std::uint8_t>(~route.lanes);
  }

  bool refuse(const PidClash& clash) {
    if (std::ranges::count(selection_.clashes, clash) == 0) selection_.clashes.push_back(clash);
    return false;
  }

  const Plan& plan_;
  PerLane<std::map<ts::Pid, Claim>> owners_;
  Selection selection_;
  const ts::Table* substitute_ = nullptr;
};

}  // namespace

bool keeps(const ComponentRules& rules, const ts::Component& component) {
  const auto allowed = [](const auto& keep, const auto& drop, const auto& value) {
    return (keep.empty() || std::ranges::count(keep, value) > 0) &&
           std::ranges::count(drop, value) == 0;
  };
  const auto languages = ts::languages_of(component);
  return allowed(rules.keep_types, rules.drop_types, ts::type_of(component)) &&
         (languages.empty() || std::ranges::any_of(languages, [&](const auto& language) {
            return allowed(rules.keep_languages, rules.drop_languages, language);
          }));
}

bool silences(const ComponentRules& rules, const ts::Pmt& pmt) {
  const auto has_audio = [&](const ComponentRules& some) {
    return std::ranges::any_of(pmt.components, [&](const ts::Component& component) {
      return ts::type_of(component) == ts::ComponentType::kAudio && keeps(some, component);
    });
  };
  return !has_audio(rules) && has_audio({rules.keep_types, rules.drop_types});
}

Selection select(const Plan& plan, const PerFeed<SourceTables>& feeds) {
  Selector selector{plan, make_directory(plan, feeds)};
  for (const FeedIndex feed : feeds.indices()) {
    for (const auto& kept : plan.feeds[feed].kept) selector.add_kept(feed, kept);
  }
  if (const auto ordered = ordered_substitution(plan, feeds)) selector.substitute(*ordered, feeds);
  for (const ServiceIndex index : plan.services.indices()) {
    selector.add_service(index, feeds[plan.services[index].feed]);
  }
  for (const FeedIndex feed : feeds.indices()) {
    if (const auto& cat = feeds[feed].cat()) selector.add_emms(feed, *cat);
  }
  selector.add_time_tables();
  return selector.finish();
}

}  // namespace sfn::engine
