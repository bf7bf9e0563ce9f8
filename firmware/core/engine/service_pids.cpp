#include "firmware/core/engine/service_pids.h"

#include "firmware/core/engine/descrambler.h"
#include "firmware/core/ts/mpe.h"

namespace sfn::engine {
namespace {

/// What a substitution adds to a PMT's version: from 1 to 31, and never what another one adds. It
/// steps with the version of the substitute's own PMT, also from 31 to 0.
unsigned version_step(const Plan& plan, SubstitutionIndex index, unsigned substitute_version) {
  const auto count = static_cast<unsigned>(plan.substitutions.size());
  return 1 + static_cast<unsigned>(index) +
         count * (substitute_version % std::min(15U, 31 / count));
}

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

ServicePids::ServicePids(const Plan& plan, ServiceIndex service, const PerFeed<SourceTables>& feeds,
                         std::optional<SubstitutionIndex> ordered)
    : plan_(plan),
      service_(plan.services[service]),
      pmt_pid_(feeds[service_.feed].pmt_pid(service_.id)),
      source_{service_.feed, {}, service_.id},
      table_(feeds[service_.feed].pmt(service_.id)),
      rules_(&service_.components),
      key_(service_.key),
      time_sliced_(service_.time_sliced),
      version_(table_ != nullptr ? table_->version : 0) {
  if (!ordered) return;
  const Substitution& other = plan.substitutions[*ordered];
  const ts::Table* substitute = feeds[other.feed].pmt(other.id);
  if (substitute == nullptr || std::ranges::count(other.replaces, service) == 0) return;
  source_ = {other.feed, {}, other.id};
  table_ = substitute;
  rules_ = &other.components;
  key_ = other.key;
  time_sliced_ = false;
  version_ += version_step(plan, *ordered, substitute->version);
}

ts::Pmt ServicePids::kept() const {
  ts::Pmt pmt = ts::parse_pmt(*table_);
  std::erase_if(pmt.components, [&](const ts::Component& one) { return !keeps(*rules_, one); });
  if (!key_) return pmt;
  drop_scrambling(pmt.descriptors);
  for (auto& component : pmt.components) drop_scrambling(component.descriptors);
  return pmt;
}

std::vector<PidRequest> ServicePids::requests() const {
  if (!pmt_pid_) return {};
  std::vector<PidRequest> all{{service_.feed, *pmt_pid_, PidRequest::Role::kPmt}};
  if (table_ == nullptr) return all;
  const ts::Pmt pmt = kept();
  for (const auto& component : pmt.components) {
    const ts::ComponentType type = ts::type_of(component);
    all.push_back(
        {.feed = source_.feed,
         .pid = component.pid,
         .sliced = time_sliced_ && ts::carries_mpe(component),
         .pes = key_ && (type == ts::ComponentType::kVideo || type == ts::ComponentType::kAudio),
         .key = key_.value_or(Route::kNoKey)});
  }
  all.push_back({source_.feed, pmt.pcr_pid, PidRequest::Role::kClock});
  const auto add_ecms = [&](const ts::Descriptors& descriptors, ts::Pid component) {
    for (const auto& descriptor : descriptors) {
      if (const auto ca = ts::ca_stream(descriptor))
        all.push_back({.feed = source_.feed, .pid = ca->pid, .ecm = true, .component = component});
    }
  };
  add_ecms(pmt.descriptors, ts::Pid::kNull);
  for (const auto& component : pmt.components) add_ecms(component.descriptors, component.pid);
  std::erase_if(all, [](const PidRequest& one) { return one.pid == ts::Pid::kNull; });
  return all;
}

std::optional<ts::Pmt> ServicePids::pmt(std::span<const PidRequest> refused,
                                        const Directory& directory) const {
  if (table_ == nullptr) return {};
  std::set<std::pair<ts::Pid, PidRequest::Role>> lacking;
  for (const auto& request : refused) lacking.emplace(request.pid, request.role);
  const auto lacks_stream = [&](ts::Pid pid) {
    return lacking.contains({pid, PidRequest::Role::kStream});
  };
  const auto adapt = [&](ts::Descriptors& descriptors) {
    std::erase_if(descriptors, [&](const ts::Descriptor& descriptor) {
      const auto ca = ts::ca_stream(descriptor);
      return ca && lacks_stream(ca->pid);
    });
    directory.readdress_links(descriptors, source_);
  };

  ts::Pmt pmt = kept();
  std::erase_if(pmt.components, [&](const ts::Component& one) { return lacks_stream(one.pid); });
  if (lacking.contains({pmt.pcr_pid, PidRequest::Role::kClock})) pmt.pcr_pid = ts::Pid::kNull;
  adapt(pmt.descriptors);
  for (auto& component : pmt.components) adapt(component.descriptors);
  ts::remap_pids(pmt, [&](ts::Pid pid) { return plan_.feeds[source_.feed].output_pid(pid); });
  pmt.id = service_.output_id;
  pmt.version = plan_.revision + version_ * (plan_.follows(StreamRules::kThird) ? 2 : 1);
  return pmt;
}

}  // namespace sfn::engine
