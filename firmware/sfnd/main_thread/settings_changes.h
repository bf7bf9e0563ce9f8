#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/daemon/stored_settings.h"

// What new settings mean for each multiplex.
namespace sfn::site {

inline constexpr daemon::SettingsOwner kSiteSettings{
    .program = "sfnd", .box = "site", .store = "settings"};

/// A site with no settings has one multiplex, so that it can be given its plan first.
std::vector<MultiplexSettings> multiplexes_of(const std::optional<Settings>& settings);

/// For each multiplex of `next`, its place among those of `present`. Nothing for a new one.
///
/// A multiplex is known by its name. If a name goes, and a new name has the same output, that is
/// the same multiplex: it keeps its plans and stays on air. So a site with an `output` can name it,
/// and add a second multiplex, with no break.
std::vector<std::optional<std::size_t>> find_predecessors(const std::optional<Settings>& present,
                                                          const Settings& next);

/// What the change does to each multiplex, and what it interrupts: a line each. `restarts` says
/// that sfnd must restart for it.
std::vector<std::string> describe_effects(const Settings& present, const Settings& next,
                                          bool restarts);

/// Runs `work`, and adds the multiplex's name to the words of its refusal.
void about_multiplex(const std::string& name, const std::function<void()>& work);

}  // namespace sfn::site
