#include "firmware/daemon/editions.h"

#include <fmt/format.h>
#include <xxhash.h>

namespace sfn::daemon {
namespace {

constexpr std::string_view kPlanSubject = "plan:";

std::string hash_of(const std::string& text) {
  return fmt::format("{:016x}", XXH3_64bits(text.data(), text.size()));
}

/// Of the file in force and the scheduled one. `owner` is a multiplex or a network.
std::string edition_of_file(const Role& role, proto::FileKind kind, const std::string& owner) {
  std::string hashes;
  for (const proto::Edition edition : {proto::CURRENT, proto::PENDING}) {
    proto::Request::GetFile wanted;
    wanted.set_kind(kind);
    wanted.set_edition(edition);
    wanted.set_network(owner);
    try {
      hashes += hash_of(role.file(wanted, owner).value_or(""));
    } catch (const std::exception& damage) {
      hashes += damage.what();
    }
  }
  return hash_of(hashes);
}

std::vector<std::string> owners_of_plans(const Role& role, const proto::Status& status) {
  std::vector<std::string> names = role.multiplexes();
  for (const auto& network : status.head_end().networks()) names.push_back(network.name());
  return names;
}

std::string orders_in(const proto::Status& status) {
  std::string text;
  for (const auto& network : status.head_end().networks()) {
    text += fmt::format("{}\n{}\n{}\n{}\n", network.name(), network.substitution(),
                        fmt::join(network.suspended_units(), " "),
                        fmt::join(network.muted_sites(), "\t"));
  }
  return text;
}

}  // namespace

std::string edition_of(const std::string& subject, const Role& role, const proto::Status& status) {
  const auto owners = owners_of_plans(role, status);
  if (subject == "settings") return edition_of_file(role, proto::SETTINGS, "");
  if (subject == "orders") return hash_of(orders_in(status));
  if (subject == "mute") {
    const auto& switches = status.switches();
    return hash_of(
        fmt::format("{} {}", switches.muted(), fmt::join(switches.muted_multiplexes(), " ")));
  }
  if (subject == "firmware") {
    const auto& update = status.update();
    return hash_of(fmt::format("{} {} {} {}", status.firmware(), update.booted_slot(),
                               static_cast<int>(update.phase()),
                               update.phase() == proto::Update::INSTALLED ? update.detail() : ""));
  }
  if (subject == "plans") {
    std::string hashes = edition_of_file(role, proto::LINEUP, "");
    for (const std::string& owner : owners) hashes += edition_of_file(role, proto::PLAN, owner);
    return hash_of(hashes);
  }
  const std::string owner = subject.substr(std::min(subject.size(), kPlanSubject.size()));
  return std::ranges::count(owners, owner) > 0 ? edition_of_file(role, proto::PLAN, owner) : "";
}

proto::Editions editions_of(const Role& role, const proto::Status& status) {
  std::vector<std::string> subjects{"settings", "orders", "mute", "firmware", "plans"};
  for (const std::string& owner : owners_of_plans(role, status))
    subjects.push_back(std::string{kPlanSubject} + owner);
  proto::Editions editions;
  for (const std::string& subject : subjects)
    (*editions.mutable_of())[subject] = edition_of(subject, role, status);
  return editions;
}

std::optional<std::string> subject_of(const proto::Request& request, const std::string& multiplex,
                                      const proto::Status& status) {
  const auto of_file = [&](proto::FileKind kind, const std::string& network) -> std::string {
    if (kind != proto::PLAN) return kind == proto::SETTINGS ? "settings" : "plans";
    const auto& networks = status.head_end().networks();
    const bool means_the_only = network.empty() && networks.size() == 1;
    return std::string{kPlanSubject} + (means_the_only ? networks[0].name() : multiplex + network);
  };
  switch (request.action_case()) {
    case proto::Request::kGetFile:
      return of_file(request.get_file().kind(), request.get_file().network());
    case proto::Request::kApply: return of_file(request.apply().kind(), request.apply().network());
    case proto::Request::kRollBack: return of_file(request.roll_back(), "");
    case proto::Request::kCancelPending:
      return of_file(request.cancel_pending().all() ? proto::LINEUP : proto::PLAN,
                     request.cancel_pending().network());
    case proto::Request::kSetMute: return "mute";
    case proto::Request::kOrder: return "orders";
    case proto::Request::kUpdate: return "firmware";
    default: return {};
  }
}

}  // namespace sfn::daemon
