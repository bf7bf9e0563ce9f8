// Updates many sites, a wave at a time, so that bad firmware reaches as few as can be.
#include <fmt/core.h>

#include <cstring>
#include <deque>

#include "platform/clock.h"
#include "tools/sfnctl/fleet_session.h"

namespace sfn::ctl {
namespace {

using proto::Update;

constexpr Ticks kUpdatePoll = 1s;

struct Finished {
  Outcome outcome;
  std::string firmware{};
};

Outcome is_current(const std::string& firmware) {
  return {"current", "it has " + firmware + " already", true};
}

/// Nothing while the update is under way.
std::optional<Finished> end_of_update(const proto::Status& before, const proto::Status& now) {
  const auto& update = now.update();
  if (!now.has_update()) return {};
  if (update.phase() == Update::FAILED) return Finished{{"FAILED", update.detail()}};
  if (update.phase() != Update::IDLE) return {};
  if (update.skipped()) return Finished{is_current(now.firmware()), now.firmware()};
  if (update.booted_slot() == before.update().booted_slot())
    return Finished{{"FAILED", "it still runs version " + now.firmware()}};
  return Finished{
      {"updated", fmt::format("from {} to {}", before.firmware(), now.firmware()), true},
      now.firmware()};
}

/// Orders the install and the reboot, and follows the site to the end of its trial.
Finished update_site(const fleet::Member& member, const Options& options) {
  proto::Request request;
  request.mutable_update()->set_install(options.file);
  request.mutable_update()->set_allow_downgrade(options.allow_downgrade);
  request.mutable_update()->set_skip_if_running(member.heard.status.value().update().can_skip());
  request.mutable_update()->mutable_reboot_at();
  if (auto ordered = ask(member, request, options, ""); !ordered.good) return {std::move(ordered)};

  std::string last_seen = "ordered to install";
  for (auto moved = platform::uptime(); platform::uptime() - moved < options.wait_s * 1s;) {
    platform::sleep_until(platform::uptime() + kUpdatePoll);
    proto::Status status;
    try {
      status = member.site->status();
    } catch (const std::exception&) {
      continue;  // It is rebooting.
    }
    if (auto end = end_of_update(member.heard.status.value(), status)) return *end;
    const auto& update = status.update();
    const std::string seen =
        fmt::format("{} at {}%", client::to_text(update.phase()), update.percent());
    if (status.has_update() && std::exchange(last_seen, seen) != seen) moved = platform::uptime();
  }
  return {{"LOST", fmt::format("it has not returned in {} s; it was last seen {}", options.wait_s,
                               last_seen)}};
}

std::optional<Outcome> update_obstacle(const fleet::Member& member, const Options& options) {
  if (auto found = obstacle(member, options)) return found;
  const auto& status = member.heard.status.value();
  if (!status.has_update()) return Outcome{"UNABLE", "sfnupdate is not running"};
  const auto phase = status.update().phase();
  if (phase == Update::DOWNLOADING || phase == Update::INSTALLING || phase == Update::ON_TRIAL)
    return Outcome{"BUSY", "an update is under way"};
  return {};
}

const std::string& firmware_of(const fleet::Member* member) {
  return member->heard.status.value().firmware();
}

/// The first to go is one that is furthest behind. It shows which version the bundle has.
std::deque<const fleet::Member*> line_up(const fleet::Members& members, const Options& options,
                                         Account& account) {
  std::deque<const fleet::Member*> waiting;
  for (const auto& member : members) {
    const auto found = update_obstacle(member, options);
    found ? account.add(member, *found) : waiting.push_back(&member);
  }
  const auto first = std::ranges::min_element(waiting, [&](const auto* one, const auto* other) {
    const int order = strverscmp(firmware_of(one).c_str(), firmware_of(other).c_str());
    return options.allow_downgrade ? order > 0 : order < 0;
  });
  if (first != waiting.end()) std::rotate(waiting.begin(), first, first + 1);
  return waiting;
}

}  // namespace

int fleet_update(const Options& options) {
  if (!options.file.starts_with("https://") && !options.file.starts_with('/'))
    throw std::invalid_argument{
        "each box gets the bundle itself; give an https:// address, or an absolute path on the "
        "boxes"};
  const auto members = listed_sites(options, fleet::Depth::kStatus);
  Account account{options};
  auto waiting = line_up(members, options, account);
  const fleet::Member* failed = nullptr;
  bool tried = false;  // The bundle has passed its trial at a site.
  for (int number = 1; !waiting.empty() && failed == nullptr; ++number) {
    std::vector<Finished> wave(std::min(tried ? options.wave : 1, waiting.size()));
    fmt::print(stderr, "wave {}: {} of the {} sites that are left\n", number, wave.size(),
               waiting.size());
    fleet::in_parallel(
        wave.size(),
        [&](std::size_t index) { wave[index] = update_site(*waiting[index], options); },
        show_progress("finished"));
    for (const auto& [outcome, firmware] : wave) {
      account.add(*waiting.front(), outcome);
      if (!outcome.good && failed == nullptr) failed = waiting.front();
      tried |= outcome.word == "updated";
      waiting.pop_front();
    }
    if (failed != nullptr) break;
    std::erase_if(waiting, [&](const auto* member) {
      const bool current = firmware_of(member) == wave.front().firmware;
      if (current) account.add(*member, is_current(firmware_of(member)));
      return current;
    });
  }
  for (const auto* member : waiting)
    account.add(*member, {"untouched", "it has " + firmware_of(member)});
  return account.close(failed != nullptr ? "the update has stopped at " + failed->name()
                                         : "the update has been to every site that could take it");
}

}  // namespace sfn::ctl
