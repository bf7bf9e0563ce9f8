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

proto::Overview NetworkWatch::ask(const std::stop_token& stop) const {
  try {
    auto members = fleet::enlist(fleet::read_site_list(list_),
                                 {.token_file = "",
                                  .ca_file = exists(ca_file_) ? ca_file_.string() : "",
                                  .patience = kSitePatience});
    return fleet::take_overview(
        members, [&](auto /*done*/, auto /*all*/) { return !stop.stop_requested(); });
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
    shared_.with([&](Shared& shared) {
      shared.overview = std::move(overview);
      shared.taken = began;
    });
    platform::nap(kBetweenRounds, stop);
  }
}

}  // namespace sfn::web
