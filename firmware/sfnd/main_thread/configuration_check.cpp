#include "firmware/sfnd/main_thread/configuration_check.h"

#include <fmt/core.h>

#include "firmware/config/document.h"
#include "firmware/sfnd/main_thread/configuration.h"
#include "firmware/sfnd/main_thread/settings_changes.h"
#include "platform/storage.h"

namespace sfn::site {

std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan) {
  const auto text = settings.empty() ? daemon::Store{folder, kSiteSettings.store}.read(0)
                                     : platform::read_file(settings, config::kLargestDocument);
  std::optional<Settings> checked;
  if (text) {
    checked = parse_settings(settings.empty() ? "stored settings" : settings, *text);
    for (const auto& warning : checked->warnings) fmt::print(stderr, "warning: {}\n", warning);
  }
  std::set<engine::StreamRules> rules;
  for (const MultiplexSettings& multiplex : multiplexes_of(checked)) {
    const Configuration stored{checked, multiplex, plan.empty() ? folder : ""};
    about_multiplex(multiplex.name, [&] {
      if (!stored.problem().empty()) throw std::invalid_argument{stored.problem()};
      if (plan.empty()) return;
      const std::string bytes = platform::read_file(plan, config::kLargestDocument);
      rules.insert(stored.parse_plan(plan, bytes).plan.stream_rules);
    });
    for (const auto* file : {&stored.plan(), &stored.pending()}) {
      if (*file) rules.insert((*file)->plan.stream_rules);
    }
  }
  return rules;
}

}  // namespace sfn::site
