#include "firmware/management/fleet/fleet.h"

#include <atomic>
#include <map>
#include <mutex>
#include <set>
#include <thread>

namespace sfn::fleet {
namespace {

// Each dead site holds one of these up until its timeout.
constexpr std::size_t kSitesAskedAtOnce = 128;

/// Gives each multiplex that has no network the one of those with the same `key`, if they agree. If
/// none of those has one, it gets what `otherwise` gives.
template <class Key, class Otherwise>
void join_by(std::vector<Judged>& all, const Key& key, const Otherwise& otherwise) {
  std::map<std::string, std::set<std::string>> networks;
  for (const Judged& one : all) {
    if (one.heard.status && !one.network.empty())
      networks[key(*one.heard.status)].insert(one.network);
  }
  for (Judged& one : all) {
    if (!one.heard.status || !one.network.empty() || key(*one.heard.status).empty()) continue;
    const auto& theirs = networks[key(*one.heard.status)];
    one.network = theirs.size() == 1 ? *theirs.begin() : otherwise(*one.heard.status);
  }
}

void assign_networks(std::vector<Judged>& all) {
  const auto name = [](const proto::Status& view) { return view.multiplex(); };
  const auto none = [](const proto::Status& /*view*/) { return std::string{}; };
  join_by(all, name, name);
  join_by(all, [](const proto::Status& /*view*/) { return std::string{"any"}; }, none);
  join_by(all, [](const proto::Status& view) { return view.plan_fingerprint(); }, none);
}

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

std::vector<Judged> judge_members(const Members& members) {
  std::vector<Judged> all;
  for (std::size_t index = 0; index < members.size(); ++index) {
    const SiteFrames& heard = members[index].heard;
    if (!heard.status) {
      all.push_back({index, "", heard});
      continue;
    }
    for (proto::Status& view : client::views_of(*heard.status))
      all.push_back({index, view.channel().network(), {heard.place, std::move(view), ""}});
  }
  assign_networks(all);
  std::map<std::string, std::vector<Judged*>> networks;
  for (Judged& one : all) networks[one.network].push_back(&one);
  for (const auto& [network, own] : networks) {
    std::vector<SiteFrames> sites_frames;
    sites_frames.reserve(own.size());
    for (const Judged* one : own) sites_frames.push_back(one->heard);
    auto one = own.begin();
    for (auto& verdict : judge_agreement(sites_frames)) (*one++)->agreement = std::move(verdict);
  }
  return all;
}

}  // namespace sfn::fleet
