#include "firmware/lineup/plan_builder.h"

namespace sfn::lineup {
namespace {

// The default of format 1 of the lineup. It must not follow later stream rules, or a new sfntool
// would change every plan.
constexpr int kUsualStreamRules = 3;

std::vector<Field> services_of(const Multiplex& multiplex) {
  std::vector<Field> services;
  for (const auto& stream : multiplex.streams)
    services.insert(services.end(), stream.services.begin(), stream.services.end());
  return services;
}

/// The fields that a service has both in its own plan and in the others'.
void add_description(const Field& service, Field& entry) {
  const char* shown = service.has("rename") ? "rename" : "name";
  entry.add(Field::text("name", service.value_of(shown), service.line_of(shown)));
  entry.copy(service,
             {"provider", "channel", "hd_simulcast_channel", "list_channel", "raw_descriptor"});
  if (service.flag("hidden")) entry.copy(service, {"hidden"});
}

Field own_service(const Field& service) {
  Field entry = Field::block("service", service.line);
  entry.copy(service, {"id"});
  if (service.value_of("output_id") != service.value_of("id")) entry.copy(service, {"output_id"});
  add_description(service, entry);
  entry.copy(service, {"priority", "plp", "keep_type", "drop_type", "keep_language",
                       "drop_language", "time_sliced", "mpe_fec", "biss_check"});
  return entry;
}

/// Those that replace a service of this multiplex.
std::vector<Field> substitutions_for(const RegionalView& view, std::span<const Field> services) {
  std::vector<Field> found;
  for (const Field& stated : view.root.all("substitution")) {
    Field entry = Field::block("substitution", stated.line);
    entry.copy(stated, {"name", "alert", "feed", "service", "keep_type", "drop_type",
                        "keep_language", "drop_language", "biss_check"});
    for (const Field& replaced : stated.all("replaces")) {
      const auto own = std::ranges::find(services, replaced.value,
                                         [](const Field& one) { return one.value_of("name"); });
      if (own != services.end())
        entry.add(Field::number("replaces", own->number_of("output_id").value(), replaced.line));
    }
    if (!stated.flag("absent") && entry.has("replaces") == stated.has("replaces"))
      found.push_back(std::move(entry));
  }
  return found;
}

/// Those that the multiplex names come first, and then those that it needs. It gets no other, so
/// that the loss of one feed silences no multiplex that can do without it.
std::vector<Field> feeds_for(const RegionalView& view, const Multiplex& multiplex,
                             std::span<const Field> users) {
  std::vector<Field> feeds;
  for (const Field& own : multiplex.entry.all("feed")) {
    const Field* stated = view.root.named("feed", own.value_of("name"));
    feeds.push_back(stated != nullptr ? *stated : own);
    feeds.back().overlay(own);
  }
  for (const Field& feed : view.root.all("feed")) {
    const std::string name = feed.value_of("name");
    if (multiplex.entry.named("feed", name) == nullptr &&
        std::ranges::any_of(users,
                            [&](const Field& user) { return user.value_of("feed") == name; }))
      feeds.push_back(feed);
  }
  return feeds;
}

void add_delivery(const Multiplex& multiplex, const Multiplex::Stream& stream, Field& entry) {
  const Field& system = multiplex.system;
  if (!stream.plp) {
    if (const Field* mode = system.find("mode");
        mode != nullptr && multiplex.entry.has("frequency_hz")) {
      entry.copy(multiplex.entry, {"frequency_hz"});
      entry.add(*mode);
      entry.fields.back().name = "dvbt";
    }
    return entry.copy(system, {"cell", "raw_descriptor"});
  }
  Field signal = Field::block("dvbt2", system.line);
  signal.copy(system, {"t2_system_id"});
  signal.add(Field::number("plp", stream.plp->number_of("id").value_or(0), stream.plp->line));
  if (multiplex.entry.has("frequency_hz") || system.has("cell"))
    signal.copy(system, {"bandwidth_khz", "fft", "guard_interval", "miso"});
  if (multiplex.entry.has("frequency_hz")) {
    Field cell = Field::block("cell", multiplex.entry.line_of("frequency_hz"));
    cell.add(
        Field::number("id", system.number_of("cell_id").value_or(0), system.line_of("cell_id")));
    cell.copy(multiplex.entry, {"frequency_hz"});
    signal.add(std::move(cell));
  }
  signal.copy(system, {"cell"});
  entry.add(std::move(signal));
  entry.copy(*stream.plp, {"raw_descriptor"});
}

/// `plan` has its feeds. A service of one of them brings its type and its guide from there.
Field other_service(const Field& service, const Field& plan) {
  Field entry = Field::block("service", service.line);
  entry.add(
      Field::number("id", service.number_of("output_id").value(), service.line_of("output_id")));
  entry.copy(service, {"type"});
  add_description(service, entry);
  if (plan.named("feed", service.value_of("feed")) == nullptr) return entry;
  Field source = Field::block("source", service.line);
  source.copy(service, {"feed"});
  if (service.value_of("output_id") != service.value_of("id")) source.copy(service, {"id"});
  entry.add(std::move(source));
  if (service.has("biss_check"))
    entry.add({"descrambled", service.line, Field::Kind::kWord, "true"});
  return entry;
}

std::vector<Field> other_streams(const RegionalView& view, const std::string& own,
                                 const Field& plan) {
  std::vector<Field> entries;
  for (const Multiplex& multiplex : view.multiplexes) {
    if (multiplex.name() == own) continue;
    for (const auto& stream : multiplex.streams) {
      Field& entry = entries.emplace_back(Field::block("other_stream", multiplex.entry.line));
      entry.add(Field::number("transport_stream_id", stream.id,
                              multiplex.entry.line_of("transport_stream_id")));
      add_delivery(multiplex, stream, entry);
      for (const Field& service : stream.services) entry.add(other_service(service, plan));
    }
  }
  return entries;
}

/// Leaves of a stream's entry what `theirs` says too.
void keep_common(Field& entry, const Field& theirs) {
  const auto is_common = [&](const Field& one) {
    return std::ranges::count(theirs.fields, one) > 0;
  };
  Field* signal = entry.find("dvbt2");
  if (const Field* other = theirs.find("dvbt2");
      signal != nullptr && other != nullptr && *signal != *other) {
    // The short form of the T2 delivery descriptor names no frequency (EN 300 468, 6.4.6.3).
    const auto short_form = [](const Field& whole) {
      Field part = Field::block("dvbt2", whole.line);
      part.copy(whole, {"t2_system_id", "plp"});
      return part;
    };
    *signal = short_form(*signal);
    if (*signal != short_form(*other)) entry.remove("dvbt2");
  } else if (other == nullptr) {
    entry.remove("dvbt2");
  }
  std::erase_if(entry.fields,
                [&](const Field& one) { return one.name != "dvbt2" && !is_common(one); });
  if (entry.has("dvbt") && entry.has("frequency_hz")) return;
  entry.remove("dvbt");
  entry.remove("frequency_hz");
}

void add_network(const RegionalView& view, const Multiplex& multiplex,
                 std::span<const RegionalView> regions, Field& plan) {
  auto entries = other_streams(regions.front(), multiplex.name(), plan);
  for (const RegionalView& region : regions.subspan(1)) {
    const auto theirs = other_streams(region, multiplex.name(), plan);
    const auto id_of = [](const Field& entry) { return entry.value_of("transport_stream_id"); };
    std::erase_if(entries, [&](const Field& entry) {
      return std::ranges::count(theirs, id_of(entry), id_of) == 0;
    });
    for (Field& entry : entries)
      keep_common(entry, *std::ranges::find(theirs, id_of(entry), id_of));
  }
  const Field* stated = view.root.find("network");
  Field network = stated != nullptr ? *stated : Field::block("network", plan.line);
  std::ranges::move(entries, std::back_inserter(network.fields));
  if (!network.fields.empty()) plan.add(std::move(network));
}

}  // namespace

Field build_plan(const RegionalView& view, const Multiplex& multiplex, const std::string& plan_name,
                 std::span<const RegionalView> regions) {
  Field plan = Field::block("", multiplex.entry.line);
  plan.add(Field::number("stream_rules",
                         view.root.number_of("stream_rules").value_or(kUsualStreamRules),
                         view.root.line_of("stream_rules")));
  plan.copy(multiplex.entry, {"transport_stream_id"});
  plan.copy(view.root, {"original_network_id", "epoch", "longest_wait_ms", "table_memory_ms", "eit",
                        "eit_other"});
  Field own;
  own.copy(multiplex.entry, {"frequency_hz", "longest_wait_ms", "eit", "eit_other"});
  plan.overlay(own);

  const auto services = services_of(multiplex);
  const auto substitutions = substitutions_for(view, services);
  const Field* orders = substitutions.empty() ? nullptr : view.root.find("orders");
  std::vector<Field> users = services;
  users.insert(users.end(), substitutions.begin(), substitutions.end());
  for (const Field* user : {orders, multiplex.system.find("mips")}) {
    if (user != nullptr) users.push_back(*user);
  }
  for (Field& feed : feeds_for(view, multiplex, users)) {
    for (const Field& service : services) {
      if (service.value_of("feed") == feed.value_of("name")) feed.add(own_service(service));
    }
    plan.add(std::move(feed));
  }

  plan.add(multiplex.system);
  plan.copy(multiplex.entry, {"transmitter"});
  plan.fields.insert(plan.fields.end(), substitutions.begin(), substitutions.end());
  if (orders != nullptr) {
    plan.add(*orders);
    plan.fields.back().add(Field::text("network", plan_name, orders->line));
  }
  plan.copy(view.root, {"local_time"});
  add_network(view, multiplex, regions, plan);
  return plan;
}

}  // namespace sfn::lineup
