#include "firmware/management/fleet/fleet.h"

#include <atomic>
#include <map>
#include <mutex>
#include <thread>

namespace sfn::fleet {
namespace {

// Each dead site holds one of these up until its timeout.
constexpr std::size_t kSitesAskedAtOnce = 128;

}  // namespace

std::string Member::name() const {
  if (!entry.name.empty()) return entry.name;
  return heard.status && !heard.status->site().empty() ? heard.status->site() : entry.address;
}

std::optional<std::string> Member::wrong_site() const {
  if (!heard.status || entry.name.empty() || heard.status->site() == entry.name) return {};
  return "its address leads to site \"" + heard.status->site() + "\"";
}

Members enlist(const std::vector<Entry>& entries, client::Credentials credentials) {
  const auto is_remote = [](const Entry& entry) { return entry.address.starts_with("https://"); };
  if (!credentials.ca_file.empty() && std::ranges::any_of(entries, is_remote))
    credentials.trust = http::read_trust(std::exchange(credentials.ca_file, ""));
  Members members;
  for (const auto& entry : entries) {
    credentials.token = entry.token;
    members.push_back({entry, client::reach(entry.address, credentials)});
  }
  return members;
}

void in_parallel(std::size_t count, const std::function<void(std::size_t)>& work,
                 const Progress& progress) {
  std::atomic<std::size_t> next{0};
  std::mutex reporting;
  std::size_t done = 0;
  std::vector<std::jthread> workers(std::min(count, kSitesAskedAtOnce));
  for (auto& worker : workers) {
    worker = std::jthread{[&] {
      for (std::size_t index = next++; index < count; index = next++) {
        work(index);
        const std::lock_guard lock{reporting};
        if (progress && !progress(++done, count)) next = count;
      }
    }};
  }
}

void poll_all(Members& members, Depth depth, const Progress& progress) {
  const auto ask = [&](std::size_t index) {
    Member& member = members[index];
    try {
      member.heard = depth == Depth::kAllFrames
                         ? question(member.entry.address, *member.site)
                         : SiteFrames{member.entry.address, member.site->status(), ""};
    } catch (const std::exception& error) {
      member.heard = {member.entry.address, {}, error.what()};
    }
  };
  in_parallel(members.size(), ask, progress);
}

std::vector<Agreement> judge_members(const Members& members) {
  std::map<std::string, std::vector<std::size_t>> networks;
  for (std::size_t index = 0; index < members.size(); ++index) {
    const auto& status = members[index].heard.status;
    networks[status ? status->channel().network() : ""].push_back(index);
  }
  // With one network, a site that has no channel can only belong to that.
  if (const auto last = networks.rbegin(); networks.size() == 2 && networks.contains("")) {
    std::ranges::copy(networks[""], std::back_inserter(last->second));
    networks.erase("");
  }
  std::vector<Agreement> verdicts(members.size());
  for (const auto& [network, indices] : networks) {
    std::vector<SiteFrames> sites_frames;
    sites_frames.reserve(indices.size());
    for (const auto index : indices) sites_frames.push_back(members[index].heard);
    auto index = indices.begin();
    for (auto& verdict : judge_agreement(sites_frames)) verdicts[*index++] = std::move(verdict);
  }
  return verdicts;
}

}  // namespace sfn::fleet
