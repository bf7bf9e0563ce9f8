#include "firmware/core/engine/descriptions.h"

#include "firmware/core/engine/descrambler.h"

namespace sfn::engine {
namespace {

// EN 300 468, 5.2.3, table 5.
constexpr std::size_t kServiceHeaderSize = 5;
constexpr std::size_t kLongestServiceLoop = ts::kLongestTableBody - 3 - kServiceHeaderSize;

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

std::size_t size_of(const ts::Descriptor& descriptor) { return 2 + descriptor.body.size(); }

/// Too long an SDT gives up descriptors in steps: all but the names, a service at a time from the
/// last one back, and then the names in the same way.
bool survives(const ts::Descriptor& descriptor, std::size_t from_end, std::size_t services,
              std::size_t steps) {
  return steps <= from_end + (descriptor.tag == ts::Tag::kService ? services : 0);
}

bool fits_after(const ts::Sdt& sdt, std::size_t steps) {
  std::size_t sections = 1;
  std::size_t used = 0;
  std::size_t from_end = sdt.services.size();
  for (const auto& entry : sdt.services) {
    --from_end;
    std::size_t size = kServiceHeaderSize;
    for (const auto& descriptor : entry.descriptors)
      size += survives(descriptor, from_end, sdt.services.size(), steps) ? size_of(descriptor) : 0;
    used += size;
    if (used <= kServiceHeaderSize + kLongestServiceLoop) continue;
    ++sections;
    used = size;
  }
  return sections <= kSdtBeats;
}

}  // namespace

std::vector<ts::Bytes> sdt_sections(ts::Sdt sdt, ts::TableId table, Eit eit) {
  const std::size_t services = sdt.services.size();
  // A step never adds a section, so the fewest steps are found by bisection.
  std::size_t steps = 0;
  for (std::size_t enough = fits_after(sdt, 0) ? 0 : 2 * services; steps < enough;) {
    const std::size_t middle = (steps + enough) / 2;
    if (fits_after(sdt, middle)) {
      enough = middle;
    } else {
      steps = middle + 1;
    }
  }
  std::size_t from_end = services;
  for (auto& entry : sdt.services) {
    --from_end;
    entry.eit_schedule &= eit == Eit::kAll;
    entry.eit_present_following &= eit != Eit::kNone;
    std::erase_if(entry.descriptors, [&](const ts::Descriptor& descriptor) {
      return !survives(descriptor, from_end, services, steps);
    });
  }
  return ts::make_sdt(sdt, table);
}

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
  const auto [known, fresh] = parsed_.try_emplace(origin);
  if (table && fresh) {
    for (auto& entry : ts::parse_sdt(*table).services)
      known->second.emplace(entry.id, std::move(entry));
  }
  const auto found = known->second.find(source.id);
  ts::ServiceEntry entry = found == known->second.end() ? ts::ServiceEntry{} : found->second;
  directory_.readdress_links(entry.descriptors, source);
  return entry;
}

void Descriptions::add(ts::ServiceId id, const std::optional<ServiceSource>& source,
                       const Labelling& labelling, std::optional<std::uint8_t> type) {
  ts::ServiceEntry entry = source ? source_entry(*source) : ts::ServiceEntry{};
  entry.id = id;
  if (source && directory_.is_descrambled(*source)) {
    entry.scrambled = false;
    drop_scrambling(entry.descriptors);
  }
  if (labelling.name || labelling.provider) rename(entry, labelling, type);
  std::size_t size = ts::encode(labelling.descriptors).size();
  std::erase_if(entry.descriptors, [&](const ts::Descriptor& descriptor) {
    size += size_of(descriptor);
    return size > kLongestServiceLoop;
  });
  std::ranges::copy(labelling.descriptors, std::back_inserter(entry.descriptors));
  streams_.back().services.push_back(std::move(entry));
}

}  // namespace sfn::engine
