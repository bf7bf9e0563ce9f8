#include "firmware/lineup/checks.h"

#include <fmt/format.h>

#include "firmware/config/channel_fields.h"
#include "firmware/config/typos.h"

namespace sfn::lineup {
namespace {

// The largest national networks have about 10 multiplexes, 80 regions and 200 services.
constexpr std::size_t kMostRegions = 128;
constexpr std::size_t kMostMultiplexes = 16;
constexpr std::size_t kMostEntries = 1024;  // Of any other kind.

void check_names(const Field& owner, const std::string& kind, Complaints& complaints) {
  const std::size_t most = kind == "region"      ? kMostRegions
                           : kind == "multiplex" ? kMostMultiplexes
                                                 : kMostEntries;
  std::map<std::string, int> lines;
  for (const Field& entry : owner.all(kind)) {
    const std::string name = entry.value_of("name");
    const bool is_in_commands = kind == "region" || kind == "multiplex";
    if (lines.size() == most)
      return complaints.error(entry.line, fmt::format("there can be at most {} of {}", most, kind));
    if (name.empty()) {
      complaints.error(entry.line, fmt::format("a {} needs a name", kind));
    } else if (is_in_commands && !config::is_word(name)) {
      complaints.error(entry.line,
                       fmt::format("the name of a {} is 1 to 32 letters, digits, - or _", kind));
    } else if (const auto [first, is_new] = lines.emplace(name, entry.line); !is_new) {
      complaints.error(entry.line, fmt::format("{} \"{}\" is listed already, at {}", kind, name,
                                               complaints.place(first->second)));
    }
  }
}

/// The fields of a plan that the lineup fills in itself.
void refuse_compiled_fields(const Field& owner, Complaints& complaints) {
  const auto refuse = [&](const char* block, const char* field, const char* advice) {
    for (const Field& entry : owner.all(block)) {
      if (entry.has(field))
        complaints.error(entry.line_of(field),
                         fmt::format("a lineup's {} has no {}; {}", block, field, advice));
    }
  };
  refuse("feed", "service", "list each service by itself, with its name and its multiplex");
  refuse(
      "network", "other_stream",
      "each plan announces the other multiplexes. For one that you do not build, use multiplex { "
      "announce_only: true }");
  refuse("activation", "time", "give the time with --at");
  refuse("orders", "network", "each plan gets its own name there");
  for (const Field& multiplex : owner.all("multiplex"))
    refuse_compiled_fields(multiplex, complaints);
}

/// A mistyped name would make a new entry, and leave the one that was meant as it is.
void check_new_entry(const Field& lineup, const Field& entry, Complaints& complaints) {
  const std::string name = entry.value_of("name");
  const char* needed = entry.name == "service"     ? "multiplex"
                       : entry.name == "multiplex" ? "mode"
                                                   : "service";
  if (lineup.named(entry.name, name) != nullptr || (entry.has(needed) && !entry.flag("absent")))
    return;
  std::vector<std::string> names;
  for (const Field& one : lineup.all(entry.name)) names.push_back(one.value_of("name"));
  const auto meant = config::likely_meant(name, names);
  complaints.error(
      entry.line,
      fmt::format("the lineup has no {} \"{}\" for this region to change; {}", entry.name, name,
                  meant ? fmt::format("do you mean \"{}\"?", *meant)
                        : fmt::format("a new one needs its {}", needed)));
}

/// A region's feed with a mistyped name would change nothing.
void check_feed_is_used(const Field& lineup, const Field& region, const Field& feed,
                        Complaints& complaints) {
  const std::string name = feed.value_of("name");
  const auto uses_it = [&](const Field& entry) {
    return entry.value_of("feed") == name || entry.named("feed", name) != nullptr;
  };
  if (lineup.named("feed", name) != nullptr || std::ranges::any_of(region.fields, uses_it) ||
      std::ranges::any_of(lineup.all("service"), uses_it))
    return;
  complaints.error(
      feed.line,
      fmt::format(
          "the lineup has no feed \"{}\" for this region to change, and no service uses one",
          name));
}

/// All the sites of an SFN must send the same bytes, so no region can have its own form of one.
void check_sfn_is_unchanged(const Field& lineup, const Field& entry, Complaints& complaints) {
  const auto multiplex_of = [&](const std::string& service) {
    const Field* national = lineup.named("service", service);
    return national != nullptr ? national->value_of("multiplex") : "";
  };
  std::vector<std::string> touched;
  if (entry.name == "multiplex") touched = {entry.value_of("name")};
  if (entry.name == "service")
    touched = {entry.value_of("multiplex"), multiplex_of(entry.value_of("name"))};
  for (const Field& replaced : entry.all("replaces"))
    touched.push_back(multiplex_of(replaced.value));
  for (const std::string& name : touched) {
    if (!is_one_sfn(lineup, name)) continue;
    complaints.error(
        entry.line, fmt::format("multiplex \"{}\" has its frequency at {}, so it is one SFN in all "
                                "regions, and no region can change it. To let the regions differ, "
                                "give the frequency in each region instead",
                                name, complaints.place(lineup.named("multiplex", name)->line)));
  }
}

/// Finds two entries with the same value of something.
template <class Value>
class Uniqueness {
 public:
  /// Returns the name of the one that has this value already.
  std::optional<std::string> take(const Value& value, const std::string& name) {
    const auto [first, is_new] = names_.emplace(value, name);
    return is_new ? std::nullopt : std::optional{first->second};
  }

 private:
  std::map<Value, std::string> names_;
};

std::optional<std::int64_t> bandwidth_of(const Multiplex& multiplex) {
  const Field* mode = multiplex.is_dvbt2() ? &multiplex.system : multiplex.system.find("mode");
  const auto kilohertz = mode != nullptr ? mode->number_of("bandwidth_khz") : std::nullopt;
  return kilohertz ? std::optional{*kilohertz * 1000} : std::nullopt;
}

bool overlap(const Multiplex& one, const Multiplex& other) {
  // A frequency may be offset from its channel's centre by up to three steps of 1/6 MHz.
  constexpr std::int64_t kOffsets = 1'000'000;
  const auto first = one.entry.number_of("frequency_hz");
  const auto second = other.entry.number_of("frequency_hz");
  const std::int64_t width = (bandwidth_of(one).value_or(0) + bandwidth_of(other).value_or(0)) / 2;
  return first && second &&
         std::abs(*first - *second) <= std::max<std::int64_t>(width - kOffsets - 1, 0);
}

void check_multiplexes(const RegionalView& view, Complaints& complaints) {
  Uniqueness<std::int64_t> streams;
  Uniqueness<std::string> systems;
  for (const Multiplex& multiplex : view.multiplexes) {
    const auto clash = [&](int line, const std::string& other, const std::string& what) {
      complaints.error(
          line, fmt::format("multiplexes \"{}\" and \"{}\" {}", other, multiplex.name(), what));
    };
    for (const Multiplex& other : std::span{view.multiplexes.data(), &multiplex}) {
      if (overlap(other, multiplex))
        clash(multiplex.entry.line_of("frequency_hz"), other.name(), "are on the same RF channel");
    }
    for (const auto& stream : multiplex.streams) {
      if (const auto other = streams.take(stream.id, multiplex.name())) {
        clash(multiplex.entry.line_of("transport_stream_id"), *other,
              fmt::format(
                  "both have transport stream {:#06x}; each PLP after the first takes the next id",
                  stream.id));
      }
    }
    const std::string system = multiplex.system.value_of("t2_system_id");
    if (const auto other = system.empty() ? std::nullopt : systems.take(system, multiplex.name())) {
      clash(multiplex.system.line_of("t2_system_id"), *other,
            fmt::format("both have t2_system_id {}; without that field, each has its "
                        "transport_stream_id there",
                        system));
    }
    const bool is_empty = std::ranges::all_of(multiplex.streams,
                                              [](const auto& one) { return one.services.empty(); });
    if (is_empty && !multiplex.entry.flag("announce_only")) {
      complaints.error(
          multiplex.entry.line,
          fmt::format("multiplex \"{}\" has no service; give it one, or add absent: true",
                      multiplex.name()));
    }
  }
}

class ServiceChecks {
 public:
  explicit ServiceChecks(Complaints& complaints) : complaints_(complaints) {}

  void check(const Field& service) {
    const std::string name = service.value_of("name");
    const auto both = [&](const std::string& other) {
      return fmt::format(R"(services "{}" and "{}")", other, name);
    };
    // TR 101 211, 4.1.1: a service_id is unique within its original network.
    if (const auto other = ids_.take(service.value_of("output_id"), name)) {
      complaints_.error(service.line_of("output_id"),
                        fmt::format("{} would both go out as {}; give one another output_id",
                                    both(*other), service.value_of("output_id")));
    }
    for (const std::string field : {"channel", "hd_simulcast_channel"}) {
      if (!service.has(field)) continue;
      if (const auto other = channels_.take({field, service.value_of(field)}, name)) {
        complaints_.error(service.line_of(field), fmt::format("{} both have {} {}", both(*other),
                                                              field, service.value_of(field)));
      }
    }
    if (const auto other =
            sources_.take({service.value_of("feed"), service.value_of("id")}, name)) {
      complaints_.warn(service.line_of("id"),
                       fmt::format("{} are both service {} of feed \"{}\"", both(*other),
                                   service.value_of("id"), service.value_of("feed")));
    }
  }

 private:
  Complaints& complaints_;
  Uniqueness<std::string> ids_;
  Uniqueness<std::pair<std::string, std::string>> channels_;
  Uniqueness<std::pair<std::string, std::string>> sources_;
};

}  // namespace

void check_entries(const Field& lineup, Complaints& complaints) {
  for (const char* kind : {"feed", "substitution", "mode", "multiplex", "service", "region"})
    check_names(lineup, kind, complaints);
  for (const char* kind : {"feed", "mode", "multiplex", "service", "original_network_id"}) {
    if (!lineup.has(kind)) complaints.error(0, fmt::format("the lineup has no {}", kind));
  }
  refuse_compiled_fields(lineup, complaints);
  Uniqueness<std::string> sites;
  for (const Field& region : lineup.all("region")) {
    for (const char* kind : {"feed", "substitution", "multiplex", "service"})
      check_names(region, kind, complaints);
    refuse_compiled_fields(region, complaints);
    for (const Field& entry : region.fields) {
      if (entry.name == "service" || entry.name == "multiplex" || entry.name == "substitution") {
        check_new_entry(lineup, entry, complaints);
        check_sfn_is_unchanged(lineup, entry, complaints);
      }
      if (entry.name == "feed") check_feed_is_used(lineup, region, entry, complaints);
      if (const auto other = entry.name == "site" ? sites.take(entry.value, region.value_of("name"))
                                                  : std::nullopt)
        complaints.error(
            entry.line, fmt::format(R"(site "{}" is in region "{}" already)", entry.value, *other));
    }
  }
}

void check_region(const RegionalView& view, Complaints& complaints) {
  complaints.region = view.region;
  check_multiplexes(view, complaints);
  ServiceChecks services{complaints};
  for (const Multiplex& multiplex : view.multiplexes) {
    for (const auto& stream : multiplex.streams) {
      for (const Field& service : stream.services) services.check(service);
    }
  }
  for (const Field& substitution : view.root.all("substitution")) {
    for (const Field& replaced : substitution.all("replaces")) {
      if (view.root.named("service", replaced.value) == nullptr)
        complaints.error(replaced.line, fmt::format("no service is named \"{}\"", replaced.value));
    }
  }
}

void check_neighbours(const Field& lineup, std::span<const RegionalView> views,
                      Complaints& complaints) {
  complaints.region.clear();
  for (const RegionalView& view : views) {
    const Field* region = lineup.named("region", view.region);
    for (const Field& named : region != nullptr ? region->all("neighbour") : std::vector<Field>{}) {
      const auto other = std::ranges::find(views, named.value, &RegionalView::region);
      if (other == views.end() || other->region == view.region) {
        complaints.error(named.line, fmt::format("no other region is named \"{}\"", named.value));
        continue;
      }
      for (const Multiplex& own : view.multiplexes) {
        const auto theirs =
            std::ranges::find_if(other->multiplexes, std::bind_front(overlap, std::cref(own)));
        if (theirs == other->multiplexes.end() || is_one_sfn(lineup, own.name())) continue;
        complaints.error(
            own.entry.line_of("frequency_hz"),
            fmt::format(
                R"(multiplex "{}" of region "{}" would jam multiplex "{}" of its neighbour "{}", )"
                "as they are on the same RF channel",
                own.name(), view.region, theirs->name(), other->region));
      }
    }
  }
}

}  // namespace sfn::lineup
