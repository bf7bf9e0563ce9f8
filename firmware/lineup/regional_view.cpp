#include "firmware/lineup/regional_view.h"

#include <fmt/format.h>

#include "firmware/config/typos.h"
#include "firmware/core/ts/text.h"

namespace sfn::lineup {
namespace {

// The 8 MHz raster of bands IV and V (ITU GE06).
constexpr std::int64_t kFirstUhfChannel = 21;
constexpr std::int64_t kLastUhfChannel = 69;
constexpr std::int64_t kFirstUhfHertz = 474'000'000;
constexpr std::int64_t kUhfStepHertz = 8'000'000;

/// The entry of `root` that the field `reference` of `user` names. If there is none, it complains.
const Field* look_up(const Field& root, const std::string& kind, const Field& user,
                     Complaints& complaints) {
  const std::string wanted = user.value_of(kind);
  if (const Field* found = root.named(kind, wanted)) return found;
  std::vector<std::string> names;
  for (const Field& one : root.all(kind)) names.push_back(one.value_of("name"));
  const auto meant = config::likely_meant(wanted, names);
  complaints.error(user.line_of(kind),
                   fmt::format("{}; {}",
                               user.has(kind) ? fmt::format("no {} is named \"{}\"", kind, wanted)
                                              : fmt::format("{} \"{}\" needs a {}", user.name,
                                                            user.value_of("name"), kind),
                               meant && user.has(kind)
                                   ? fmt::format("do you mean \"{}\"?", *meant)
                                   : fmt::format("the lineup has {}{}", names.empty() ? "none" : "",
                                                 fmt::join(names, ", "))));
  return nullptr;
}

/// So that a region's frequency replaces another, in whichever form each is given.
void state_frequencies_in_hertz(Field& owner, Complaints& complaints) {
  for (Field& multiplex : owner.fields) {
    const auto channel = multiplex.number_of("uhf_channel");
    if (!channel) continue;
    const int line = multiplex.line_of("uhf_channel");
    if (*channel < kFirstUhfChannel || *channel > kLastUhfChannel) {
      complaints.error(line,
                       fmt::format("uhf_channel is {}, outside {} to {}; for another band, give "
                                   "frequency_hz",
                                   *channel, kFirstUhfChannel, kLastUhfChannel));
    }
    multiplex.set(Field::number(
        "frequency_hz", kFirstUhfHertz + (*channel - kFirstUhfChannel) * kUhfStepHertz, line));
    multiplex.remove("uhf_channel");
  }
}

Field system_of(const Field& entry, const Field& mode, Complaints& complaints) {
  const Field* stated = mode.has("dvbt2") ? mode.find("dvbt2") : mode.find("dvbt");
  if (stated == nullptr) {
    complaints.error(mode.line,
                     "a mode needs dvbt { ... } or dvbt2 { ... }; sfntool modes --best prints one");
    return Field::block("dvbt", mode.line);
  }
  Field system = *stated;
  Field own;
  own.copy(entry, {"t2_system_id", "cell_id", "cell"});
  for (const char* field : {"t2_system_id", "cell_id"}) {
    if (system.name == "dvbt2" || !own.has(field)) continue;
    complaints.error(own.line_of(field),
                     fmt::format("{} is for DVB-T2, and mode \"{}\" is DVB-T. In DVB-T, each "
                                 "transmitter has its cell_id",
                                 field, mode.value_of("name")));
    own.remove(field);
  }
  system.overlay(own);
  if (system.name == "dvbt2" && !system.has("t2_system_id")) {
    system.add(Field::number("t2_system_id", entry.number_of("transport_stream_id").value_or(0),
                             entry.line_of("transport_stream_id")));
  }
  return system;
}

/// With no services yet. PLPs count on from the multiplex's id, as in a plan.
std::vector<Multiplex::Stream> streams_of(const Field& entry, const Field& system) {
  const std::int64_t first = entry.number_of("transport_stream_id").value_or(0);
  std::vector<Multiplex::Stream> streams;
  for (const Field& plp : system.all("plp")) {
    streams.push_back(
        {plp.number_of("transport_stream_id").value_or((first + std::ssize(streams)) % 0x10000),
         plp});
  }
  if (streams.empty()) streams.push_back({first});
  return streams;
}

void add_multiplexes(RegionalView& view, Complaints& complaints) {
  for (const Field& entry : view.root.all("multiplex")) {
    if (entry.flag("absent")) continue;
    if (!entry.has("transport_stream_id")) {
      complaints.error(entry.line, fmt::format("multiplex \"{}\" needs a transport_stream_id",
                                               entry.value_of("name")));
    }
    const Field* mode = look_up(view.root, "mode", entry, complaints);
    if (mode == nullptr) continue;
    Field system = system_of(entry, *mode, complaints);
    auto streams = streams_of(entry, system);
    view.multiplexes.push_back({entry, std::move(system), std::move(streams)});
  }
}

void place_service(const Field& service, Multiplex& multiplex, Complaints& complaints) {
  const auto plp_id = [](const Multiplex::Stream& stream) {
    return stream.plp ? std::optional{stream.plp->number_of("id").value_or(0)} : std::nullopt;
  };
  auto& streams = multiplex.streams;
  const auto own = !service.has("plp") && streams.size() == 1
                       ? streams.begin()
                       : std::ranges::find(streams, service.number_of("plp"), plp_id);
  if (own != streams.end()) return own->services.push_back(service);
  std::vector<std::int64_t> ids;
  ids.reserve(streams.size());
  for (const auto& stream : streams) ids.push_back(plp_id(stream).value_or(0));
  complaints.error(
      service.line_of("plp"),
      multiplex.is_dvbt2()
          ? fmt::format("in multiplex \"{}\", this service must name its plp, one of {}",
                        multiplex.name(), fmt::join(ids, ", "))
          : fmt::format("plp is for DVB-T2, and multiplex \"{}\" is DVB-T", multiplex.name()));
}

void add_services(RegionalView& view, Complaints& complaints) {
  for (const Field& service : view.root.all("service")) {
    if (service.flag("absent") || look_up(view.root, "multiplex", service, complaints) == nullptr)
      continue;
    if (!service.has("id")) {
      complaints.error(service.line,
                       fmt::format("service \"{}\" needs the id that it has in its feed",
                                   service.value_of("name")));
      continue;
    }
    const auto multiplex =
        std::ranges::find(view.multiplexes, service.value_of("multiplex"), &Multiplex::name);
    if (multiplex != view.multiplexes.end()) place_service(service, *multiplex, complaints);
  }
}

/// A plan's first feed need not be the lineup's, so nothing may be left to that default.
void state_defaults(Field& root, Complaints& complaints) {
  const std::string first_feed = root.has("feed") ? root.find("feed")->value_of("name") : "";
  const auto name_feed = [&](Field& user) {
    if (!user.has("feed")) user.add(Field::text("feed", first_feed, user.line));
    look_up(root, "feed", user, complaints);
  };
  for (Field& entry : root.fields) {
    if (entry.name == "service" || entry.name == "substitution" || entry.name == "orders")
      name_feed(entry);
    if (const auto id = entry.number_of("id");
        id && entry.name == "service" && !entry.has("output_id"))
      entry.add(Field::number("output_id", *id, entry.line_of("id")));
    Field* dvbt = entry.name == "mode" ? entry.find("dvbt") : nullptr;
    if (dvbt == nullptr) continue;
    if (!dvbt->has("mode") && !dvbt->has("mips")) dvbt->add(Field::block("mips", dvbt->line));
    if (Field* mips = dvbt->find("mips")) name_feed(*mips);
  }
}

}  // namespace

void Complaints::error(int line, const std::string& problem) {
  errors.add(region, ts::printable(place(line) + ": " + problem));
}

void Complaints::warn(int line, const std::string& doubt) {
  warnings.add(region, ts::printable(place(line) + ": " + doubt));
}

bool is_one_sfn(const Field& lineup, const std::string& multiplex) {
  const Field* entry = lineup.named("multiplex", multiplex);
  return entry != nullptr &&
         (!lineup.has("region") || entry->has("frequency_hz") || entry->has("uhf_channel"));
}

RegionalView view_of(const Field& lineup, const Field* region, Complaints& complaints) {
  RegionalView view{region != nullptr ? region->value_of("name") : "", {}};
  complaints.region = view.region;
  std::ranges::copy_if(lineup.fields, std::back_inserter(view.root.fields),
                       [](const Field& one) { return one.name != "region"; });
  state_frequencies_in_hertz(view.root, complaints);
  if (region != nullptr) {
    Field changes;
    changes.copy(*region,
                 {"multiplex", "service", "feed", "substitution", "network", "local_time"});
    state_frequencies_in_hertz(changes, complaints);
    view.root.overlay(changes, {"multiplex", "service", "feed", "substitution"});
  } else if (lineup.has("region")) {
    // The regions may complete the others.
    std::erase_if(view.root.fields, [&](const Field& one) {
      return (one.name == "multiplex" && !is_one_sfn(lineup, one.value_of("name"))) ||
             (one.name == "service" && !is_one_sfn(lineup, one.value_of("multiplex")));
    });
  }
  state_defaults(view.root, complaints);
  add_multiplexes(view, complaints);
  add_services(view, complaints);
  return view;
}

}  // namespace sfn::lineup
