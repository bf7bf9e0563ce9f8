#include "firmware/management/web/network_watch.h"

#include "firmware/core/ts/text.h"

namespace sfn::web {
namespace {

constexpr auto kSitePatience = 5s;
constexpr Ticks kBetweenRounds = 5s;
// Links to sites may be metered, so an overview that nobody wants is dropped.
constexpr Ticks kInterestLasts = 60s;

}  // namespace

NetworkWatch::NetworkWatch(std::filesystem::path list, std::filesystem::path ca_file)
    : list_(std::move(list)),
      ca_file_(std::move(ca_file)),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

bool NetworkWatch::has_list() const {
  std::error_code unreadable;
  return exists(list_, unreadable);
}

proto::Overview NetworkWatch::look() {
  return shared_.with([](Shared& shared) {
    const auto now = platform::uptime();
    if (now - std::exchange(shared.wanted, now) > kInterestLasts)
      shared.taken = platform::kBeforeBoot;
    if (shared.taken == platform::kBeforeBoot) return proto::Overview{};
    shared.overview.set_age_s(static_cast<std::uint32_t>((now - shared.taken) / 1s));
    return shared.overview;
  });
}

std::vector<fleet::Entry> NetworkWatch::entries() const {
  if (!has_list()) throw std::invalid_argument{"this server has no list of sites"};
  return fleet::read_site_list(list_);
}

client::Credentials NetworkWatch::credentials(std::chrono::seconds patience) const {
  return {
      .token_file = "", .ca_file = exists(ca_file_) ? ca_file_.string() : "", .patience = patience};
}

fleet::Members NetworkWatch::members(std::chrono::seconds patience) const {
  return fleet::enlist(entries(), credentials(patience));
}

fleet::Member NetworkWatch::member(const std::string& address) const {
  const auto all = entries();
  const auto found = std::ranges::find(all, address, &fleet::Entry::address);
  if (found == all.end()) throw std::invalid_argument{"the list has no site with that address"};
  return std::move(fleet::enlist({*found}, credentials(kSitePatience)).front());
}

void NetworkWatch::add_times_seen(proto::Overview& overview) {
  if (overview.sites().empty()) return;
  const auto before = std::exchange(seen_, {});
  for (auto& site : *overview.mutable_sites()) {
    const auto earlier = before.find(site.address());
    if (!site.has_state() && earlier == before.end()) continue;
    seen_[site.address()] = site.has_state() ? platform::utc_now() : earlier->second;
    *site.mutable_last_seen() = client::to_timestamp(seen_[site.address()]);
  }
}

proto::Overview NetworkWatch::ask(const std::stop_token& stop) const {
  try {
    auto all = members(kSitePatience);
    return fleet::take_overview(
        all, [&](auto /*done*/, auto /*all*/) { return !stop.stop_requested(); });
  } catch (const std::exception& error) {
    proto::Overview none;
    none.set_problem(ts::printable(error.what()));
    return none;
  }
}

void NetworkWatch::run(const std::stop_token& stop) {
  while (platform::nap(200ms, stop)) {
    const auto began = platform::uptime();
    if (shared_.with([&](const Shared& shared) { return began - shared.wanted > kInterestLasts; }))
      continue;
    auto overview = ask(stop);
    add_times_seen(overview);
    shared_.with([&](Shared& shared) {
      shared.overview = std::move(overview);
      shared.taken = began;
    });
    platform::nap(kBetweenRounds, stop);
  }
}

}  // namespace sfn::web
