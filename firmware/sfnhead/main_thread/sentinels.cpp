#include "firmware/sfnhead/main_thread/sentinels.h"

#include "firmware/core/ts/text.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::head {
namespace {

constexpr Ticks kAsksEvery = 500ms;
// New settings wait this long for the thread, so it must be well within the watchdog's time.
constexpr auto kSentinelPatience = 3s;

}  // namespace

Sentinels::Sentinels(const ChannelSettings& settings, daemon::Box& box) : box_(box) {
  for (const auto& network : settings.networks) {
    for (const auto& sentinel : network.sentinels) {
      sentinels_.push_back(sentinel);
      answers_.with([&](auto& answers) { answers.push_back({network.name, sentinel.address}); });
    }
  }
  if (sentinels_.empty()) return;
  thread_ = box.start({"sentinels",
                       [this](platform::Uptime /*now*/) {
                         ask_next();
                         return false;
                       },
                       kAsksEvery});
}

void Sentinels::ask_next() {
  const std::size_t index = std::exchange(next_, (next_ + 1) % sentinels_.size());
  const auto& [address, token_file, ca_file] = sentinels_[index];
  Answer answer{answers()[index].network, address, ""};
  try {
    const proto::Status status =
        box_.reach(address, {token_file, ca_file, kSentinelPatience})->status();
    answer.site = ts::printable(status.site());
    for (const proto::Status& view : client::views_of(status)) {
      if (answer.channel.network() != answer.network) answer.channel = view.channel();
    }
    answer.biss_checks.assign(status.biss_checks().begin(), status.biss_checks().end());
    answer.firmware = ts::printable(status.firmware());
    answer.update = status.update();
    answer.update.set_detail(ts::printable(status.update().detail()));
    if (status.has_maintenance()) answer.maintenance = status.maintenance();
    if (answer.channel.network() != answer.network) answer.trouble = "is no site of this network";
  } catch (const std::exception& error) {
    answer.trouble = "does not answer: " + ts::printable(error.what());
  }
  answers_.with([&](auto& answers) { answers[index] = std::move(answer); });
}

}  // namespace sfn::head
