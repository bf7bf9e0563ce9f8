#include "firmware/sfnd/main_thread/settings_changes.h"

#include <fmt/format.h>

namespace sfn::site {
namespace {

std::string title_of(const MultiplexSettings& multiplex) {
  return multiplex.name.empty() ? "the multiplex with no name" : "multiplex " + multiplex.name;
}

}  // namespace

std::vector<MultiplexSettings> multiplexes_of(const std::optional<Settings>& settings) {
  return settings ? settings->multiplexes : std::vector<MultiplexSettings>(1);
}

std::vector<std::optional<std::size_t>> find_predecessors(const std::optional<Settings>& present,
                                                          const Settings& next) {
  const auto before = multiplexes_of(present);
  std::vector<std::optional<std::size_t>> places;
  for (const MultiplexSettings& multiplex : next.multiplexes) {
    const auto is_renamed = [&](const MultiplexSettings& old) {
      const bool gone =
          std::ranges::count(next.multiplexes, old.name, &MultiplexSettings::name) == 0;
      const bool taken =
          std::ranges::count(places, static_cast<std::size_t>(&old - before.data())) > 0;
      return gone && !taken &&
             (present ? old.wiring == multiplex.wiring : next.multiplexes.size() == 1);
    };
    auto found = std::ranges::find(before, multiplex.name, &MultiplexSettings::name);
    if (found == before.end()) found = std::ranges::find_if(before, is_renamed);
    places.emplace_back();
    if (found != before.end()) places.back() = static_cast<std::size_t>(found - before.begin());
  }
  return places;
}

std::vector<std::string> describe_effects(const Settings& present, const Settings& next,
                                          bool restarts) {
  const auto places = find_predecessors(present, next);
  std::vector<std::string> lines;
  std::vector<std::string> undisturbed;
  for (std::size_t place = 0; place < present.multiplexes.size(); ++place) {
    if (std::ranges::count(places, place) == 0)
      lines.push_back(title_of(present.multiplexes[place]) + " is removed, and leaves the air");
  }
  auto place = places.begin();
  for (const MultiplexSettings& multiplex : next.multiplexes) {
    const auto before = *place++;
    if (!before) {
      lines.push_back(title_of(multiplex) + " is new");
      continue;
    }
    const MultiplexSettings& old = present.multiplexes[*before];
    if (old.name != multiplex.name) {
      lines.push_back(
          fmt::format("{} becomes {}, and keeps its plans", title_of(old), title_of(multiplex)));
    }
    if (old.wiring == multiplex.wiring) {
      undisturbed.push_back(multiplex.name);
    } else if (!restarts) {
      lines.push_back(title_of(multiplex) +
                      " gets another output, and is off air for a few seconds");
    }
  }
  if (restarts) {
    lines.emplace_back(next.multiplexes.size() > 1
                           ? "sfnd restarts, and every multiplex is off air for a few seconds"
                           : "sfnd restarts, and is off air for a few seconds");
  } else if (undisturbed.size() == present.multiplexes.size()) {
    lines.emplace_back("nothing is interrupted");
  } else if (!undisturbed.empty()) {
    lines.push_back(fmt::format("not interrupted: {}", fmt::join(undisturbed, ", ")));
  }
  return lines;
}

void about_multiplex(const std::string& name, const std::function<void()>& work) {
  try {
    work();
  } catch (const std::invalid_argument& error) {
    if (name.empty()) throw;
    throw std::invalid_argument{fmt::format("multiplex {}: {}", name, error.what())};
  }
}

}  // namespace sfn::site
