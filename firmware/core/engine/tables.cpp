#include "firmware/core/engine/tables.h"

#include "firmware/core/engine/descriptions.h"

namespace sfn::engine {
namespace {

Cycle spread(const std::vector<ts::Bytes>& sections, ts::Pid pid, std::size_t beats) {
  Cycle cycle(beats);
  for (std::size_t i = 0; i < sections.size(); ++i) ts::packetize(sections[i], pid, cycle.at(i));
  return cycle;
}

void announce(ts::Nit& nit, NitAddition addition) {
  const auto with_notice = [&] {
    ts::Nit announcing = nit;
    announcing.version += 2 * addition.count;
    const auto more = ts::describe(addition.notice, addition.codes);
    announcing.descriptors.insert(announcing.descriptors.end(), more.begin(), more.end());
    return announcing;
  };
  const auto sections = ts::make_nit(with_notice());
  const auto last_packet = static_cast<std::int64_t>(sections.back().size() / ts::kPayloadSize);
  const Ticks left = addition.to_change - kBeat * (std::ssize(sections) - 1) -
                     packet_offset(ts::Pid::kNit, last_packet, last_packet + 1);
  addition.notice.time_left = std::chrono::floor<ts::Centiseconds>(left);
  if (left > 0s) nit = with_notice();
}

class Composer {
 public:
  Composer(const Plan& plan, const PerFeed<SourceTables>& feeds) : plan_(plan), feeds_(feeds) {}

  void add_psi(LaneIndex lane, const Selection& selection, Cycles& cycles) const {
    std::vector<ts::Program> programs{{ts::ServiceId::kNetwork, ts::Pid::kNit}};
    bool scrambled = false;
    for (const auto& carried : selection.carried) {
      const ServicePlan& service = plan_.services[carried.service];
      if (service.lane != lane) continue;
      programs.push_back({service.output_id, carried.pmt_pid});
      if (!carried.pmt) continue;
      Cycle& cycle = cycles.try_emplace(carried.pmt_pid, 1).first->second;
      ts::packetize(ts::make_pmt(*carried.pmt), carried.pmt_pid, cycle.front());
      ts::for_each_descriptor(*carried.pmt, [&](const ts::Descriptor& descriptor) {
        scrambled |= descriptor.tag == ts::Tag::kConditionalAccess;
      });
    }
    cycles[ts::Pid::kPat] =
        spread({ts::make_pat(plan_.lanes[lane], pat_version(lane), programs)}, ts::Pid::kPat, 1);

    // Scrambled packets need a CAT, even an empty one (TR 101 290, 2.6). Not all of them have a CA
    // descriptor, so from version 2 there is always one.
    if (!scrambled && selection.emms[lane].empty() && !plan_.follows(StreamRules::kSecond)) return;
    unsigned cat_version = plan_.revision;
    for (const FeedIndex feed : feeds_.indices()) {
      if (!plan_.feeds[feed].emms.empty()) cat_version += version_share(feeds_[feed].cat());
    }
    cycles[ts::Pid::kCat] =
        spread({ts::make_cat(cat_version, selection.emms[lane])}, ts::Pid::kCat, 1);
  }

  /// Only the revision changes the lowest bit of its version, so nothing can cancel that out.
  Cycle nit(const Descriptions& descriptions, const std::optional<NitAddition>& addition) const {
    ts::Nit nit = plan_.nit;
    nit.version = plan_.revision;
    for (std::size_t index = 0; index < nit.streams.size(); ++index) {
      const auto& entries = descriptions.streams().at(index).services;
      const OtherStream* other =
          index < plan_.lanes.size() ? nullptr : &plan_.other_streams[index - plan_.lanes.size()];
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
    if (addition) announce(nit, *addition);
    return spread(ts::make_nit(nit), ts::Pid::kNit, kNitBeats);
  }

 private:
  /// From the plan's revision and the feeds that have services in the lane.
  unsigned pat_version(LaneIndex lane) const {
    unsigned sum = plan_.revision;
    for (const FeedIndex feed : feeds_.indices()) {
      const auto from_here = [&](const auto& one) { return one.feed == feed && one.lane == lane; };
      if (std::ranges::any_of(plan_.services, from_here)) sum += version_share(feeds_[feed].pat());
    }
    return sum;
  }

  const Plan& plan_;
  const PerFeed<SourceTables>& feeds_;
};

}  // namespace

PerLane<Cycles> compose_tables(const Plan& plan, const Selection& selection,
                               const PerFeed<SourceTables>& feeds,
                               const std::optional<NitAddition>& addition) {
  const Composer composer{plan, feeds};
  const Descriptions descriptions{plan, feeds, selection.directory};
  const Cycle nit = composer.nit(descriptions, addition);
  PerLane<Cycles> cycles(plan.lanes.size());
  for (const LaneIndex lane : cycles.indices()) {
    composer.add_psi(lane, selection, cycles[lane]);
    if (!plan.replaces(ts::Pid::kSdt, lane)) cycles[lane][ts::Pid::kSdt] = descriptions.cycle(lane);
    if (!plan.replaces(ts::Pid::kNit, lane)) cycles[lane][ts::Pid::kNit] = nit;
  }
  return cycles;
}

}  // namespace sfn::engine
