#include "firmware/sfnhead/main_thread/head_end_role.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"
#include "platform/storage.h"

namespace sfn::head {
namespace {

// It runs on older settings if it must, since a head-end that does not run silences every site.
constexpr daemon::SettingsOwner kOwner{
    .program = "sfnhead", .box = "head-end", .store = "head-settings", .runs_on_older = true};

}  // namespace

HeadEndRole::HeadEndRole(const Options& options, const daemon::Services& services)
    : box_(services.box),
      journal_(services.journal),
      recorder_(services.recorder),
      stored_(kOwner, options.state, &journal_.unwritten(), parse_settings),
      keys_(options.state, journal_) {
  stored_.seed(options.settings, journal_);
  if (stored_.empty() && options.state.empty())
    throw std::invalid_argument{"give --settings, or a --state folder to keep them in"};
  stored_.start(
      [&] {
        supervisor_ = std::make_unique<PacketThreadSupervisor>(
            stored_.current().value(), services.switches.get().muted(), options.state,
            services.firmware, box_, journal_, keys_);
        supervisor_->attach_tracks(recorder_);
      },
      box_.uptime(), journal_);
}

std::string HeadEndRole::problem() const {
  if (stored_.empty()) return "the head-end has no settings";
  if (!stored_.current()) return ts::printable(stored_.problem());
  return stored_.start_failure().empty() ? "the head-end is starting" : stored_.start_failure();
}

daemon::Conditions HeadEndRole::review(Uptime now, bool /*local_mode*/) {
  if (!supervisor_) return {{daemon::AlarmKind::kNotConfigured, "", problem()}};
  recorder_.configure(stored_.current().value().recorder);
  daemon::Conditions conditions = supervisor_->review(now);
  if (!stored_.damage().empty())
    conditions.push_back({daemon::AlarmKind::kStorage, "settings", stored_.damage()});
  return conditions;
}

proto::Status HeadEndRole::status() const {
  proto::Status status = supervisor_ ? supervisor_->status() : proto::Status{};
  status.mutable_head_end();
  keys_.describe(status);
  const auto& settings = stored_.current();
  status.set_site(settings ? settings->name : "head-end");
  status.set_uncommissioned(stored_.empty());
  if (!supervisor_) status.set_reason(problem());
  return status;
}

bool HeadEndRole::stop(daemon::End /*end*/) {
  if (supervisor_) supervisor_->keep_clock(true);
  const bool ran = supervisor_ != nullptr;
  supervisor_.reset();
  return ran;
}

ChannelController& HeadEndRole::channel_controller() const {
  if (!supervisor_) throw std::runtime_error{"the head-end does not run: " + problem()};
  return supervisor_->channel_controller();
}

std::optional<std::string> HeadEndRole::file(const proto::Request::GetFile& wanted,
                                             const std::string& /*multiplex*/) const {
  const auto& settings = stored_.current();
  if (wanted.kind() != proto::SETTINGS && settings && settings->channel)
    return channel_controller().plan_text(wanted);
  return wanted.kind() == proto::SETTINGS ? stored_.text(wanted.edition(), daemon::age_of(wanted))
                                          : std::nullopt;
}

proto::Response HeadEndRole::apply(const proto::Request::Apply& file,
                                   const std::string& /*multiplex*/, const std::string& verb,
                                   const std::string& source) {
  if (file.kind() != proto::SETTINGS && verb == "restored") {
    throw std::invalid_argument{
        "a network's plan is not rolled back; get the previous one, and apply it with the next "
        "revision and an activation time"};
  }
  if (file.kind() != proto::SETTINGS) return channel_controller().apply(file, source);
  const Settings next = stored_.parse(daemon::name_of(file), file.content());
  if (next.channel) config::load_key(next.channel->key_file);
  auto change = stored_.apply(next, file, verb, source, supervisor_ != nullptr, journal_);
  if (change.restarts && supervisor_) {
    change.response.add_warnings(
        "sfnhead restarts for these; without a twin, every site is silent for some seconds");
  }
  if (change.stored && !change.restarts && supervisor_) supervisor_->change(next);
  return change.response;
}

void check_settings(const HeadEndRole::Options& options) {
  if (!options.settings.empty()) {
    const auto bytes = platform::read_file(options.settings, config::kLargestDocument);
    for (const auto& warning : parse_settings(options.settings, bytes).warnings)
      fmt::print(stderr, "warning: {}\n", warning);
  } else if (options.state.empty()) {
    throw std::invalid_argument{"--check needs --settings or --state"};
  } else if (const auto stored = daemon::Store{options.state, kOwner.store}.read(0)) {
    const auto channel =
        parse_settings("stored settings", *stored).channel.value_or(ChannelSettings{});
    for (const auto& network : channel.networks) check_stored_network(network.name, options.state);
  }
}

}  // namespace sfn::head
