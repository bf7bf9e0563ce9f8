#include "firmware/daemon/update_commands.h"

#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"

namespace sfn::daemon {
namespace {

// sfnupdate reports several times a second, but a write to slow flash can hold it up.
constexpr Ticks kUpdaterSilence = 60s;
constexpr std::size_t kLongestBundleAddress = 2000;
constexpr std::int64_t kLatestRebootSeconds = std::int64_t{366} * 86'400;

/// Without the password or the token that an address may have.
std::string bundle_name(const std::string& address) {
  const std::string path = address.substr(0, address.find_first_of("?#"));
  return ts::printable(path.substr(path.find_last_of("/@") + 1));
}

}  // namespace

std::string UpdateCommands::order(const proto::UpdateOrder& order, Utc time, platform::Uptime now) {
  const auto refuse_if = [](bool wrong, const char* reason) {
    if (wrong) throw std::invalid_argument{reason};
  };
  refuse_if(!status(now), "sfnupdate is not running; updates need the appliance image");
  refuse_if(order.action_case() == proto::UpdateOrder::ACTION_NOT_SET, "the order is empty");
  refuse_if(order_ || status_.phase() == proto::Update::DOWNLOADING ||
                status_.phase() == proto::Update::INSTALLING,
            "an update is under way");
  const std::int64_t at = order.reboot_at().seconds();
  const std::int64_t today = time.time_since_epoch() / 1s;
  refuse_if(at != 0 && (at < today || at > today + kLatestRebootSeconds),
            "the time to reboot must be within the coming year");
  std::string words = order.has_reboot() ? "ordered a reboot" : "ordered the firmware to go back";
  if (order.has_install()) {
    const std::string& bundle = order.install();
    refuse_if(bundle.size() > kLongestBundleAddress ||
                  !(bundle.starts_with('/') || bundle.starts_with("https://")),
              "a bundle is an absolute path on the box, or an https:// address");
    refuse_if(status_.phase() == proto::Update::ON_TRIAL,
              "this firmware is still on trial, and the other slot is the way back");
    status_.set_phase(proto::Update::DOWNLOADING);
    status_.set_percent(0);
    status_.clear_detail();
    status_.clear_skipped();
    words = "ordered an install of " + bundle_name(bundle);
  }
  order_ = order;
  return at == 0 ? words
                 : fmt::format("{}; reboot at {} UTC", words, client::to_text(order.reboot_at()));
}

std::optional<proto::UpdateOrder> UpdateCommands::report(const proto::Update& report,
                                                         platform::Uptime now) {
  // An order that has waited through an outage must not surprise anyone.
  if (!status(now)) order_.reset();
  heard_ = now;
  if (order_) return std::exchange(order_, {});
  status_ = report;
  status_.set_detail(ts::printable(report.detail().substr(0, 500)));
  if (report.has_reboot_hold())
    status_.set_reboot_hold(ts::printable(report.reboot_hold().substr(0, 500)));
  return {};
}

std::optional<proto::Update> UpdateCommands::status(platform::Uptime now) const {
  return now - heard_ < kUpdaterSilence ? std::optional{status_} : std::nullopt;
}

}  // namespace sfn::daemon
