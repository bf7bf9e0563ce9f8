#include "firmware/core/engine/descriptions.h"

#include "firmware/core/engine/descrambler.h"

namespace sfn::engine {
namespace {

constexpr std::size_t kLongestServiceLoop = ts::kLongestTableBody - 3 - 5;
// 5.83 s, where TR 101 211, 4.4.2 allows 10.
constexpr std::size_t kSdtOtherBeats = 4 * kSdtBeats;

void rename(ts::ServiceEntry& entry, const Labelling& labelling, std::optional<std::uint8_t> type) {
  auto label = ts::service_label(entry.descriptors).value_or(ts::ServiceLabel{});
  label.type = type.value_or(label.type);
  label.name = labelling.name.value_or(label.name);
  label.provider = labelling.provider.value_or(label.provider);
  std::erase_if(entry.descriptors, [](const ts::Descriptor& descriptor) {
    return descriptor.tag == ts::Tag::kService ||
           descriptor.tag == ts::Tag::kMultilingualServiceName;
  });
  entry.descriptors.insert(entry.descriptors.begin(), ts::describe(label));
}

/// `eit` is how much of the stream's guide the lane has.
std::vector<ts::Bytes> sections_of(ts::Sdt sdt, ts::TableId table, Eit eit) {
  for (auto& entry : sdt.services) {
    entry.eit_schedule &= eit == Eit::kAll;
    entry.eit_present_following &= eit != Eit::kNone;
  }
  // Too long a table gives up all but names, then names, from the last service back.
  auto sections = ts::make_sdt(sdt, table);
  for (const bool keep_names : {true, false}) {
    for (auto last = sdt.services.rbegin();
         sections.size() > kSdtBeats && last != sdt.services.rend(); ++last) {
      std::erase_if(last->descriptors, [&](const ts::Descriptor& descriptor) {
        return !keep_names || descriptor.tag != ts::Tag::kService;
      });
      sections = ts::make_sdt(sdt, table);
    }
  }
  return sections;
}

}  // namespace

Descriptions::Descriptions(const Plan& plan, const PerFeed<SourceTables>& feeds,
                           const Directory& directory)
    : plan_(plan), feeds_(feeds), directory_(directory) {
  for (const LaneIndex lane : plan.lanes.indices()) {
    begin(plan.address(lane));
    for (const auto& service : plan.services) {
      if (service.lane == lane)
        add(service.output_id, ServiceSource{service.feed, {}, service.id}, service.labelling, {});
    }
  }
  for (const auto& stream : plan.other_streams) {
    begin(stream.address);
    for (const auto& service : stream.services)
      add(service.id, service.source, service.labelling, service.type);
  }
}

void Descriptions::begin(const ts::StreamAddress& address) {
  streams_.push_back({address.id, address.network, plan_.revision});
  origins_.clear();
}

/// A service stays in the SDT while its feed lacks it, so that receivers keep its channel.
ts::ServiceEntry Descriptions::source_entry(const ServiceSource& source) {
  const Origin origin{source.feed, source.stream};
  const auto& table = feeds_[source.feed].sdt_of(source.stream);
  if (origins_.insert(origin).second) streams_.back().version += version_share(table);
  if (table && !parsed_.contains(origin)) parsed_[origin] = ts::parse_sdt(*table);
  const auto& known = parsed_[origin].services;
  const auto found = std::ranges::find(known, source.id, &ts::ServiceEntry::id);
  ts::ServiceEntry entry = found == known.end() ? ts::ServiceEntry{} : *found;
  directory_.readdress_links(entry.descriptors, source);
  return entry;
}

void Descriptions::add(ts::ServiceId id, const std::optional<ServiceSource>& source,
                       const Labelling& labelling, std::optional<std::uint8_t> type) {
  ts::ServiceEntry entry = source ? source_entry(*source) : ts::ServiceEntry{};
  entry.id = id;
  if (source &&
      std::ranges::any_of(directory_.listings(*source), &Directory::Listing::descrambled)) {
    entry.scrambled = false;
    drop_scrambling(entry.descriptors);
  }
  if (labelling.name || labelling.provider) rename(entry, labelling, type);
  const std::size_t room = kLongestServiceLoop - ts::encode(labelling.descriptors).size();
  while (ts::encode(entry.descriptors).size() > room) entry.descriptors.pop_back();
  std::ranges::copy(labelling.descriptors, std::back_inserter(entry.descriptors));
  streams_.back().services.push_back(std::move(entry));
}

Cycle Descriptions::cycle(LaneIndex lane) const {
  // What a finished guide has is not known, so the feed's flags stand.
  const bool finished = plan_.replaces(ts::Pid::kEit, lane);
  std::vector<ts::Bytes> others;
  for (std::size_t index = 0; index < streams_.size(); ++index) {
    const bool described = index < plan_.lanes.size()
                               ? index != position(lane) && plan_.lanes_describe_each_other()
                               : plan_.other_streams[index - plan_.lanes.size()].described;
    if (!described) continue;
    std::ranges::move(sections_of(streams_[index], ts::TableId::kSdtOther,
                                  finished ? Eit::kAll : plan_.eit_other),
                      std::back_inserter(others));
  }
  const auto actual =
      sections_of(streams_[position(lane)], ts::TableId::kSdt, finished ? Eit::kAll : plan_.eit);
  Cycle cycle(others.empty() ? kSdtBeats : kSdtOtherBeats);
  for (std::size_t beat = 0; beat < cycle.size(); ++beat) {
    if (beat % kSdtBeats < actual.size())
      ts::packetize(actual[beat % kSdtBeats], ts::Pid::kSdt, cycle[beat]);
    for (std::size_t index = beat; index < others.size(); index += cycle.size())
      ts::packetize(others[index], ts::Pid::kSdt, cycle[beat]);
  }
  return cycle;
}

}  // namespace sfn::engine
