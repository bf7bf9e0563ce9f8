#include "firmware/daemon/key_commands.h"

#include <fmt/core.h>

namespace sfn::daemon {

KeyCommands::KeyCommands(const std::filesystem::path& state, Journal& journal)
    : journal_(journal), ring_(state.empty() ? state : state / "biss-keys") {
  if (!ring_.problem().empty()) journal_.log(proto::MAJOR, "system", ring_.problem());
}

std::string KeyCommands::change(const proto::Request& request,
                                std::span<const engine::Plan* const> plans,
                                const std::string& source) {
  std::string words;
  if (request.has_add_biss_key()) {
    const biss::Key key{request.add_biss_key()};
    ring_.add(key);
    words = "stored the BISS key with check value " + biss::to_string(key.check());
  } else {
    const auto check = biss::parse_check(request.remove_biss_key());
    if (!check) throw std::invalid_argument{"a key is removed by its check value of 8 hex digits"};
    for (const engine::Plan* plan : plans) {
      if (ring_.has(*check) && std::ranges::count(plan->keys, *check, &engine::PlanKey::check) > 0)
        throw std::invalid_argument{"a plan that is in force or scheduled needs that key"};
    }
    ring_.remove(*check);
    words = "removed the BISS key " + biss::to_string(*check);
  }
  journal_.log_change(words, source);
  return words;
}

std::optional<std::string> KeyCommands::objection_to(const engine::Plan& plan) const {
  const auto check = ring_.lacking(plan);
  if (!check) return {};
  return fmt::format("revision {} of the plan needs the BISS key {}, which is not here",
                     plan.revision, biss::to_string(*check));
}

void KeyCommands::find_faults(std::span<const engine::Plan* const> plans,
                              Conditions& conditions) const {
  for (const engine::Plan* plan : plans) {
    if (const auto check = ring_.lacking(*plan))
      conditions.push_back(
          {AlarmKind::kKeyLacking, biss::to_string(*check), objection_to(*plan).value()});
  }
}

void KeyCommands::describe(proto::Status& status) const {
  for (const auto check : ring_.checks()) status.add_biss_checks(biss::to_string(check));
}

}  // namespace sfn::daemon
