// Updates many sites, a wave at a time, so that bad firmware reaches as few as can be.
#include <fmt/core.h>

#include <cstring>
#include <deque>
#include <set>

#include "platform/clock.h"
#include "tools/sfnctl/fleet_session.h"

namespace sfn::ctl {
namespace {

using proto::Update;

constexpr Ticks kUpdatePoll = 1s;
// The box is left as it is, which says nothing against the bundle.
constexpr const char* kHeld = "HELD";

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

/// The same for both boxes of a pair, or "". Two boxes with one name are taken for a pair too.
std::string pair_of(const fleet::Member& member) {
  const auto& status = member.heard.status;
  if (!status) return "";
  if (status->has_pair()) return status->pair().name();
  return status->site() == "site" ? "" : status->site();
}

/// Why the other box of its pair cannot carry the site now, or "".
std::string lack_of_cover(const fleet::Member& member, const fleet::Members& members) {
  const std::string pair = pair_of(member);
  const auto partner = std::ranges::find_if(members, [&](const fleet::Member& other) {
    return &other != &member && !pair.empty() && pair_of(other) == pair;
  });
  // A box that has not answered has not said which pair it is of.
  if (partner == members.end()) {
    const auto& own = member.heard.status.value();
    const bool all_heard =
        std::ranges::all_of(members, [](const auto& one) { return one.heard.status.has_value(); });
    return !own.has_pair() || all_heard || own.pair().state() == proto::Status::PARTNER_READY
               ? ""
               : "the other box of its pair may be one of those that do not answer";
  }
  try {
    const proto::Status other = partner->site->status();
    const auto theirs = client::views_of(other);
    if (const auto phase = other.update().phase();
        phase != Update::IDLE && phase != Update::FAILED &&
        (phase != Update::INSTALLED || other.update().has_reboot_at()))
      return fmt::format("its partner {} is being updated", partner->name());
    for (const proto::Status& own : client::views_of(member.site->status())) {
      const auto covers = [&](const proto::Status& view) {
        return client::is_on_air(view) &&
               (theirs.size() == 1 || view.multiplex() == own.multiplex());
      };
      if (client::is_on_air(own) && std::ranges::none_of(theirs, covers))
        return fmt::format("its partner {} is off air", partner->name());
    }
  } catch (const std::exception& error) {
    return fmt::format("its pair cannot be checked: {}", error.what());
  }
  return "";
}

/// Orders the install and the reboot, and follows the site to the end of its trial.
Finished update_site(const fleet::Member& member, const fleet::Members& members,
                     const Options& options) {
  if (const std::string lack = lack_of_cover(member, members); !lack.empty())
    return {{kHeld, lack}};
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
        update.has_reboot_hold()
            ? "waiting to reboot: " + update.reboot_hold()
            : fmt::format("{} at {}%", client::to_text(update.phase()), update.percent());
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

/// Takes up to `most` from those that wait, and never both boxes of a pair.
std::vector<const fleet::Member*> take_wave(std::deque<const fleet::Member*>& waiting,
                                            std::size_t most) {
  std::vector<const fleet::Member*> wave;
  std::set<std::string> pairs;
  std::erase_if(waiting, [&](const fleet::Member* member) {
    const std::string pair = pair_of(*member);
    if (wave.size() == most || (!pair.empty() && !pairs.insert(pair).second)) return false;
    wave.push_back(member);
    return true;
  });
  return wave;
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
    const std::size_t left = waiting.size();
    const auto wave = take_wave(waiting, tried ? options.wave : 1);
    fmt::print(stderr, "wave {}: {} of the {} sites that are left\n", number, wave.size(), left);
    std::vector<Finished> results(wave.size());
    fleet::in_parallel(
        wave.size(),
        [&](std::size_t index) { results[index] = update_site(*wave[index], members, options); },
        show_progress("finished"));
    std::string version;
    auto site = wave.begin();
    for (const auto& [outcome, firmware] : results) {
      account.add(**site, outcome);
      if (!outcome.good && outcome.word != kHeld && failed == nullptr) failed = *site;
      tried |= outcome.word == "updated";
      if (outcome.good) version = firmware;
      ++site;
    }
    if (failed != nullptr) break;
    std::erase_if(waiting, [&](const auto* member) {
      const bool current = firmware_of(member) == version;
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
