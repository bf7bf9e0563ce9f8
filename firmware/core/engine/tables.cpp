#include "firmware/core/engine/tables.h"

#include "firmware/core/engine/descriptions.h"
#include "firmware/core/engine/table_versions.h"

namespace sfn::engine {
namespace {

GeneratedTable::Sections share(std::vector<ts::Bytes> sections) {
  return std::make_shared<const std::vector<ts::Bytes>>(std::move(sections));
}

/// Only the revision changes the lowest bit of its version, so nothing can cancel that out.
ts::Nit nit_of(const Plan& plan, const Descriptions& descriptions) {
  ts::Nit nit = plan.nit;
  nit.version = plan.revision;
  for (std::size_t index = 0; index < nit.streams.size(); ++index) {
    const auto& entries = descriptions.streams().at(index).services;
    const OtherStream* other =
        index < plan.lanes.size() ? nullptr : &plan.other_streams[index - plan.lanes.size()];
    ts::Descriptors list;
    for (std::size_t place = 0; place < entries.size(); ++place) {
      auto type = ts::service_label(entries[place].descriptors).value_or(ts::ServiceLabel{}).type;
      if (other != nullptr) type = other->services[place].type.value_or(type);
      if (other == nullptr || other->services[place].source) nit.version += 2U * type;
      // EN 300 468, 6.2.35: service_id, service_type.
      ts::append_entry(list, ts::Tag::kServiceList,
                       ts::BitWriter{}.put(16, entries[place].id).put(8, type).bytes());
    }
    auto& descriptors = nit.streams[index].descriptors;
    descriptors.insert(descriptors.begin(), list.begin(), list.end());
  }
  return nit;
}

/// Nothing if the change comes before this repetition has gone out.
std::optional<ts::Nit> with_notice(const ts::Nit& nit, const NitAddition& addition,
                                   StreamRules rules) {
  ts::ChangeNotice notice = *addition.notice;
  const auto announcing = [&] {
    ts::Nit longer = nit;
    // The countdown makes each repetition a new version.
    const auto repetition = static_cast<unsigned>(addition.repetition);
    longer.version = rules >= StreamRules::kThird ? TableVersions::kCountdown + repetition % 2
                                                  : nit.version + 2 * (1 + repetition % 15);
    const auto more = ts::describe(notice, *addition.codes);
    longer.descriptors.insert(longer.descriptors.end(), more.begin(), more.end());
    return longer;
  };
  const auto sections = ts::make_nit(announcing());
  const auto last_packet = static_cast<std::int64_t>(sections.back().size() / ts::kPayloadSize);
  const Ticks left = addition.to_change - kBeat * (std::ssize(sections) - 1) -
                     packet_offset(ts::Pid::kNit, last_packet, last_packet + 1);
  notice.time_left = std::chrono::floor<ts::Centiseconds>(left);
  return left > 0s ? std::optional{announcing()} : std::nullopt;
}

/// From the plan's revision and the feeds that have services in the lane.
unsigned pat_version(const Plan& plan, LaneIndex lane, const PerFeed<SourceTables>& feeds) {
  unsigned sum = plan.revision;
  for (const FeedIndex feed : feeds.indices()) {
    const auto from_here = [&](const auto& one) { return one.feed == feed && one.lane == lane; };
    if (std::ranges::any_of(plan.services, from_here)) sum += version_share(feeds[feed].pat());
  }
  return sum;
}

}  // namespace

void TableComposer::follow(const SourceTables::Change& change, const PerFeed<SourceTables>& feeds) {
  if (change.sdt) directory_.follow(feeds);
  stale_ = std::max(stale_, change.sdt ? Stale::kAll : Stale::kPsi);
}

GeneratedTables TableComposer::psi(LaneIndex lane, const std::vector<Carried>& carried,
                                   const Selection& selection,
                                   const PerFeed<SourceTables>& feeds) const {
  GeneratedTables tables;
  std::vector<ts::Program> programs{{ts::ServiceId::kNetwork, ts::Pid::kNit}};
  bool scrambled = false;
  for (const auto& [index, pid, pmt] : carried) {
    const ServicePlan& service = plan_->services[index];
    if (service.lane != lane) continue;
    programs.push_back({service.output_id, pid});
    if (!pmt) continue;
    tables.push_back({pid, share({ts::make_pmt(*pmt)})});
    ts::for_each_descriptor(*pmt, [&](const ts::Descriptor& descriptor) {
      scrambled |= descriptor.tag == ts::Tag::kConditionalAccess;
    });
  }
  tables.push_back(
      {ts::Pid::kPat,
       share({ts::make_pat(plan_->lanes[lane], pat_version(*plan_, lane, feeds), programs)})});
  // Scrambled packets need a CAT, even an empty one (TR 101 290, 2.6). Not all of them have a CA
  // descriptor, so from version 2 there is always one.
  if (!scrambled && selection.emms[lane].empty() && !plan_->follows(StreamRules::kSecond))
    return tables;
  unsigned cat_version = plan_->revision;
  for (const FeedIndex feed : feeds.indices()) {
    if (!plan_->feeds[feed].emms.empty()) cat_version += version_share(feeds[feed].cat());
  }
  tables.push_back({ts::Pid::kCat, share({ts::make_cat(cat_version, selection.emms[lane])})});
  return tables;
}

void TableComposer::describe(const PerFeed<SourceTables>& feeds) {
  const Plan& plan = *plan_;
  const Descriptions descriptions{plan, feeds, directory_};
  const auto& streams = descriptions.streams();
  nit_ = nit_of(plan, descriptions);
  std::map<std::pair<std::size_t, Eit>, GeneratedTable::Sections> others;
  sdts_.assign(plan.lanes.size(), {});
  for (const LaneIndex lane : plan.lanes.indices()) {
    if (plan.replaces(ts::Pid::kSdt, lane)) continue;
    // What a finished guide has is not known, so the feed's flags stand.
    const bool finished = plan.replaces(ts::Pid::kEit, lane);
    const Eit eit_other = finished ? Eit::kAll : plan.eit_other;
    sdts_[lane].push_back({ts::Pid::kSdt,
                           share(sdt_sections(streams[position(lane)], ts::TableId::kSdt,
                                              finished ? Eit::kAll : plan.eit)),
                           kSdtBeats});
    for (std::size_t index = 0, first = 0; index < streams.size(); ++index) {
      const bool described = index < plan.lanes.size()
                                 ? index != position(lane) && plan.lanes_describe_each_other()
                                 : plan.other_streams[index - plan.lanes.size()].described;
      if (!described) continue;
      auto& sections = others[{index, eit_other}];
      if (!sections)
        sections = share(sdt_sections(streams[index], ts::TableId::kSdtOther, eit_other));
      sdts_[lane].push_back({ts::Pid::kSdt, sections, kSdtOtherBeats, first});
      first += sections->size();
    }
  }
}

std::optional<PerLane<GeneratedTables>> TableComposer::compose(
    const Selector& selector, const PerFeed<SourceTables>& feeds,
    const std::optional<NitAddition>& addition) {
  const Stale stale = std::exchange(stale_, Stale::kNothing);
  const bool new_addition = std::exchange(addition_, addition) != addition;
  if (stale == Stale::kNothing && !new_addition) return {};
  if (stale == Stale::kAll) describe(feeds);
  if (stale == Stale::kAll || new_addition) {
    const auto announcing =
        addition ? with_notice(nit_, *addition, plan_->stream_rules) : std::nullopt;
    sent_nit_ = {.pid = ts::Pid::kNit,
                 .sections = share(ts::make_nit(announcing ? *announcing : nit_)),
                 .beats = kNitBeats,
                 .counts_down = announcing.has_value()};
  }
  if (stale != Stale::kNothing) {
    const auto carried = selector.carried(feeds, directory_);
    psi_.clear();
    for (const LaneIndex lane : plan_->lanes.indices())
      psi_.push_back(psi(lane, carried, selector.selection(), feeds));
  }
  PerLane<GeneratedTables> all = psi_;
  for (const LaneIndex lane : all.indices()) {
    all[lane].insert(all[lane].end(), sdts_[lane].begin(), sdts_[lane].end());
    if (!plan_->replaces(ts::Pid::kNit, lane)) all[lane].push_back(sent_nit_);
  }
  return all;
}

}  // namespace sfn::engine
