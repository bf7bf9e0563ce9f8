// The commands that change a site.
#include <fmt/core.h>

#include <filesystem>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/reports/status_report.h"
#include "platform/clock.h"
#include "platform/process.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

proto::Request update_request(const Options& options) {
  proto::Request request;
  auto& order = *request.mutable_update();
  order.set_allow_downgrade(options.allow_downgrade);
  if (options.force) order.set_force(true);
  if (options.now) order.mutable_reboot_at();
  if (options.at.empty()) return request;
  const auto time = parse_utc(options.at);
  if (!time)
    throw std::invalid_argument{
        "write the time as in 2026-03-01T03:00:00Z or 2026-03-01T04:00:00+01:00"};
  order.mutable_reboot_at()->set_seconds(time->time_since_epoch() / 1s);
  return request;
}

/// Shows the progress until the install is over.
int follow_install(const Session& session, bool json) {
  std::string shown;
  for (;; platform::sleep_until(platform::uptime() + 200ms)) {
    const auto status = session.status();
    if (!status.has_update()) throw std::runtime_error{"sfnupdate has stopped"};
    const auto& update = status.update();
    const std::string line =
        json ? client::to_json(update) + "\n" : reports::harmless(reports::update_line(update));
    if (std::exchange(shown, line) != line) fmt::print("{}", line);
    static_cast<void>(std::fflush(stdout));
    if (update.phase() == proto::Update::INSTALLED) return platform::kExitGood;
    if (update.phase() != proto::Update::DOWNLOADING && update.phase() != proto::Update::INSTALLING)
      return platform::kExitFailed;
  }
}

}  // namespace

int set_mute(const Options& options, bool muted) {
  // Whoever names a network does not mean the carrier of them all.
  if (!options.network.empty())
    throw std::invalid_argument{"this is for the box itself; for a site, use: order mute SITE"};
  proto::Request request;
  request.set_set_mute(muted);
  return Session{options}.tell(request, muted ? "muted" : "unmuted");
}

int set_local(const Options& options, bool local) {
  proto::Request request;
  request.set_local(true);
  request.set_set_local(local);
  return Session{options}.tell(request, local ? "local: remote changes are refused" : "remote");
}

int set_address(const Options& options) {
  proto::Request request;
  request.mutable_set_management()->set_address(
      options.file == "dhcp" ? "" : ts::printable(options.file));
  request.mutable_set_management()->set_gateway(ts::printable(options.gateway));
  return Session{options}.tell(request, "management address set");
}

int apply(const Options& options, bool dry_run) {
  auto request = apply_request(options);
  auto& file = *request.mutable_apply();
  file.set_dry_run(dry_run);
  file.set_force(options.force);
  file.set_confirmed(options.yes);
  file.set_network(ts::printable(options.network));
  return Session{options}.tell(request, "");
}

int roll_back(const Options& options) {
  proto::Request request;
  request.set_roll_back(kind_of(options));
  return Session{options}.tell(request, "");
}

int cancel(const Options& options) {
  proto::Request request;
  request.mutable_cancel_pending()->set_force(options.force);
  request.mutable_cancel_pending()->set_network(ts::printable(options.network));
  return Session{options}.tell(request, "cancelled");
}

int install_update(const Options& options) {
  auto request = update_request(options);
  const bool as_typed =
      options.file.find("://") != std::string::npos || options.site.starts_with("https://");
  request.mutable_update()->set_install(
      as_typed ? options.file : std::filesystem::absolute(options.file).string());
  const Session session{options};
  if (options.no_wait) return session.tell(request, "the install has started");
  session.ask(request);
  return follow_install(session, options.json);
}

int reboot(const Options& options) {
  auto request = update_request(options);
  request.mutable_update()->mutable_reboot();
  const Session session{options};
  const bool waits = !options.force && !options.json &&
                     session.status().pair().state() != proto::Status::NO_PARTNER_STATE;
  const int code = session.tell(request, "the reboot is ordered");
  if (waits) fmt::print("it waits while the other box of the pair is off air; see sfnctl status\n");
  return code;
}

int go_back(const Options& options) {
  auto request = update_request(options);
  request.mutable_update()->mutable_go_back();
  return Session{options}.tell(request, "going back");
}

}  // namespace sfn::ctl
