#include "firmware/core/engine/tables.h"

namespace sfn::engine {
namespace {

constexpr std::size_t kLongestServiceLoop = ts::kLongestTableBody - 3 - 5;

/// What a source table adds to a generated table's version. It is never 0, so a table that
/// lapses or returns steps the version just as a change does. It is even, so no feed that joins
/// or leaves can cancel the odd step of a new plan's revision.
unsigned version_share(const std::optional<ts::Table>& table) {
  return table ? 2 * (1 + table->version % 15) : 0;
}

Cycle spread(const std::vector<ts::Bytes>& sections, ts::Pid pid, std::size_t beats) {
  Cycle cycle(beats);
  for (std::size_t i = 0; i < sections.size(); ++i) ts::packetize(sections[i], pid, cycle.at(i));
  return cycle;
}

void rename(ts::ServiceEntry& entry, const ServicePlan& service) {
  auto label = ts::service_label(entry.descriptors).value_or(ts::ServiceLabel{});
  label.name = service.name.value_or(label.name);
  label.provider = service.provider.value_or(label.provider);
  std::erase_if(entry.descriptors, [](const ts::Descriptor& descriptor) {
    return descriptor.tag == ts::Tag::kService ||
           descriptor.tag == ts::Tag::kMultilingualServiceName;
  });
  entry.descriptors.insert(entry.descriptors.begin(), ts::describe(label));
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
  Composer(const Plan& plan, const PerFeed<SourceTables>& feeds) : plan_(plan), feeds_(feeds) {
    for (const auto& feed : feeds) {
      const auto& sdt = feed.sdt();
      sdts_.push_back(sdt ? ts::parse_sdt(*sdt) : ts::Sdt{});
    }
  }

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
        spread({ts::make_pat(plan_.lanes[lane], version(lane, &SourceTables::pat), programs)},
               ts::Pid::kPat, 1);

    // Scrambled packets need a CAT, even an empty one (TR 101 290, 2.6).
    if (!scrambled && selection.emms[lane].empty()) return;
    unsigned cat_version = plan_.revision;
    for (const FeedIndex feed : feeds_.indices()) {
      if (!plan_.feeds[feed].emms.empty()) cat_version += version_share(feeds_[feed].cat());
    }
    cycles[ts::Pid::kCat] =
        spread({ts::make_cat(cat_version, selection.emms[lane])}, ts::Pid::kCat, 1);
  }

  Cycle sdt(LaneIndex lane) const {
    ts::Sdt sdt{.stream = plan_.lanes[lane],
                .original_network = plan_.original_network,
                .version = version(lane, &SourceTables::sdt)};
    for (const auto& service : plan_.services) {
      if (service.lane == lane) sdt.services.push_back(entry(service));
    }
    // Too long a table gives up all but names, then names, from the last service back.
    auto sections = ts::make_sdt(sdt);
    for (const bool keep_names : {true, false}) {
      for (auto last = sdt.services.rbegin();
           sections.size() > kSdtBeats && last != sdt.services.rend(); ++last) {
        std::erase_if(last->descriptors, [&](const ts::Descriptor& descriptor) {
          return !keep_names || descriptor.tag != ts::Tag::kService;
        });
        sections = ts::make_sdt(sdt);
      }
    }
    return spread(sections, ts::Pid::kSdt, kSdtBeats);
  }

  /// Only the revision changes the lowest bit of its version, so nothing can cancel that out.
  Cycle nit(const std::optional<NitAddition>& addition) const {
    ts::Nit nit = plan_.nit;
    nit.version = plan_.revision;
    PerLane<ts::Descriptors> lists(plan_.lanes.size());
    for (const auto& service : plan_.services) {
      const auto type =
          ts::service_label(entry(service).descriptors).value_or(ts::ServiceLabel{}).type;
      nit.version += 2U * type;
      ts::append_entry(lists[service.lane], ts::Tag::kServiceList,
                       ts::BitWriter{}.put(16, service.output_id).put(8, type).bytes());
    }
    for (const LaneIndex lane : lists.indices()) {
      auto& descriptors = nit.streams.at(position(lane)).descriptors;
      descriptors.insert(descriptors.begin(), lists[lane].begin(), lists[lane].end());
    }
    if (addition) announce(nit, *addition);
    return spread(ts::make_nit(nit), ts::Pid::kNit, kNitBeats);
  }

 private:
  using Source = const std::optional<ts::Table>& (SourceTables::*)() const;

  /// From the plan's revision and the feeds that have services in the lane.
  unsigned version(LaneIndex lane, Source source) const {
    unsigned sum = plan_.revision;
    for (const FeedIndex feed : feeds_.indices()) {
      const auto from_here = [&](const auto& one) { return one.feed == feed && one.lane == lane; };
      if (std::ranges::any_of(plan_.services, from_here)) {
        sum += version_share((feeds_[feed].*source)());
      }
    }
    return sum;
  }

  /// A service stays in the SDT while its feed lacks it, so that receivers keep its channel.
  ts::ServiceEntry entry(const ServicePlan& service) const {
    const auto& known = sdts_[service.feed].services;
    const auto found = std::ranges::find(known, service.id, &ts::ServiceEntry::id);
    ts::ServiceEntry entry = found == known.end() ? ts::ServiceEntry{} : *found;
    entry.id = service.output_id;
    entry.eit_schedule &= plan_.eit == Eit::kAll;
    entry.eit_present_following &= plan_.eit != Eit::kNone;
    if (service.name || service.provider) rename(entry, service);
    while (ts::encode(entry.descriptors).size() > kLongestServiceLoop) entry.descriptors.pop_back();
    return entry;
  }

  const Plan& plan_;
  const PerFeed<SourceTables>& feeds_;
  PerFeed<ts::Sdt> sdts_;
};

}  // namespace

Cycles compose_tables(const Plan& plan, LaneIndex lane, const Selection& selection,
                      const PerFeed<SourceTables>& feeds,
                      const std::optional<NitAddition>& addition) {
  const Composer composer{plan, feeds};
  Cycles cycles;
  composer.add_psi(lane, selection, cycles);
  cycles[ts::Pid::kSdt] = composer.sdt(lane);
  cycles[ts::Pid::kNit] = composer.nit(addition);
  return cycles;
}

}  // namespace sfn::engine
