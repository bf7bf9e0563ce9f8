#include "firmware/sfnhead/main_thread/head_end_role.h"

#include <spdlog/spdlog.h>

#include "firmware/config/channel_fields.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"
#include "firmware/daemon/diff.h"
#include "platform/storage.h"

namespace sfn::head {
namespace {

// Not a site's name, so that a box that changes its role reads neither as the other.
constexpr const char* kStoreName = "head-settings";
// A NIC or an address may turn up later.
constexpr Ticks kTryAgainAfter = 20s;

Settings read_settings(const std::string& path) {
  return parse_settings(path, platform::read_file(path, config::kLargestDocument));
}

}  // namespace

HeadEndRole::HeadEndRole(const Options& options, daemon::Box& box, daemon::Journal& journal,
                         bool muted)
    : state_(options.state),
      firmware_(options.firmware),
      box_(box),
      journal_(journal),
      store_(state_, kStoreName, &journal.unwritten()) {
  load(options.settings);
  if (settings_) start(*settings_, muted);
}

void HeadEndRole::load(const std::string& path) {
  if (store_.empty() && !path.empty()) {
    store_.save(read_settings(path).text, daemon::IfUnwritable::kRetry);
    if (!state_.empty()) journal_.log_change("stored " + path, "command line");
  } else if (!path.empty()) {
    spdlog::info(
        "{} is not read, as the state folder has settings; use sfnctl apply to replace them", path);
  }
  if (store_.empty()) {
    if (state_.empty())
      throw std::invalid_argument{"give --settings, or a --state folder to keep them in"};
    problem_ = "the head-end has no settings";
    return;
  }
  try {
    settings_ = parse_settings("stored settings", read_stored());
    for (const auto& warning : settings_->warnings) spdlog::warn("{}", warning);
  } catch (const std::invalid_argument& error) {
    problem_ = ts::printable(error.what());
  }
}

/// Older settings most likely serve the sites, and none certainly do not.
std::string HeadEndRole::read_stored() {
  try {
    return store_.read(0).value_or("");
  } catch (const std::invalid_argument& error) {
    const auto older = store_.newest_sound();
    if (!older) throw;
    damage_ = ts::printable(error.what()) + ", so older settings are in use; apply the right ones";
    return *older;
  }
}

void HeadEndRole::start(const Settings& settings, bool muted) {
  try {
    supervisor_ = std::make_unique<PacketThreadSupervisor>(settings, muted, state_, firmware_, box_,
                                                           journal_, keys_);
  } catch (const std::exception& error) {
    if (state_.empty()) throw;
    problem_ = ts::printable(error.what());
    const auto previous = trial_.is_for(settings.text) ? store_.read(1) : std::nullopt;
    if (previous) {
      journal_.log_change(
          "the new settings do not work, so the previous ones are restored: " + problem_, "sfnhead",
          proto::MAJOR);
      store_.save(*previous);
      restart_ = true;
    }
  }
  trial_.end();
}

daemon::Conditions HeadEndRole::review(Uptime now, bool /*local_mode*/) {
  if (supervisor_) {
    daemon::Conditions conditions = supervisor_->review(now);
    if (!damage_.empty()) conditions.push_back({daemon::AlarmKind::kStorage, "settings", damage_});
    return conditions;
  }
  restart_ |= settings_ && now - started_ > kTryAgainAfter;
  return {{daemon::AlarmKind::kNotConfigured, "", problem_}};
}

proto::Status HeadEndRole::status() const {
  proto::Status status = supervisor_ ? supervisor_->status() : proto::Status{};
  status.mutable_head_end();
  keys_.describe(status);
  status.set_site(settings_ ? settings_->name : "head-end");
  status.set_uncommissioned(store_.empty());
  if (!supervisor_) status.set_reason(problem_);
  return status;
}

bool HeadEndRole::stop() {
  if (supervisor_) supervisor_->keep_clock(true);
  const bool ran = supervisor_ != nullptr;
  supervisor_.reset();
  return ran;
}

ChannelController& HeadEndRole::channel_controller() const {
  if (!supervisor_) throw std::runtime_error{"the head-end does not run: " + problem_};
  return supervisor_->channel_controller();
}

std::optional<std::string> HeadEndRole::file(const proto::Request::GetFile& wanted) const {
  if (wanted.kind() == proto::PLAN && settings_ && settings_->channel)
    return channel_controller().plan_text(wanted);
  if (wanted.kind() != proto::SETTINGS || wanted.edition() == proto::PENDING) return {};
  return store_.read(wanted.edition() == proto::PREVIOUS ? 1 : 0);
}

proto::Response HeadEndRole::apply(const proto::Request::Apply& file, const std::string& verb,
                                   const std::string& source) {
  if (file.kind() == proto::PLAN && verb == "restored") {
    throw std::invalid_argument{
        "a network's plan is not rolled back; get the previous one, and apply it with the next "
        "revision and an activation time"};
  }
  if (file.kind() == proto::PLAN) return channel_controller().apply(file, source);
  const std::string name = daemon::name_of(file);
  Settings next = parse_settings(name, file.content());
  if (next.channel) config::load_key(next.channel->key_file);
  const std::string current = settings_ ? settings_->text : "";
  const bool differs = !settings_ || settings_->canonical != next.canonical;
  const bool restarts = !supervisor_ || !settings_ || settings_->wiring != next.wiring;
  proto::Response response;
  response.set_text(daemon::unified_diff(current, next.text));
  for (const auto& warning : next.warnings) response.add_warnings(warning);
  if (restarts && supervisor_) {
    response.add_warnings(
        "sfnhead restarts for these; without a twin, every site is silent for some seconds");
  }
  if (file.dry_run() || (next.text == current && damage_.empty())) {
    response.set_message(differs ? "settings: valid, and not yet applied"
                                 : "settings: valid, and what the head-end runs");
    return response;
  }
  if (state_.empty()) {
    throw std::invalid_argument{"sfnhead runs without --state, so it cannot keep new settings"};
  }
  try {
    if (restarts && settings_) trial_.begin(next.text);
    store_.save(next.text);
  } catch (const std::exception& error) {
    throw std::runtime_error{std::string{"nothing has changed: "} + error.what()};
  }
  damage_.clear();
  journal_.log_change(verb + " settings from " + name, source);
  response.set_message(verb + " settings");
  if (supervisor_ && !restarts) supervisor_->change(next);
  restart_ |= restarts;
  settings_ = std::move(next);
  return response;
}

void check_settings(const HeadEndRole::Options& options) {
  if (!options.settings.empty()) {
    for (const auto& warning : read_settings(options.settings).warnings)
      fmt::print(stderr, "warning: {}\n", warning);
  } else if (options.state.empty()) {
    throw std::invalid_argument{"--check needs --settings or --state"};
  } else if (const auto stored = daemon::Store{options.state, kStoreName}.read(0)) {
    const auto channel =
        parse_settings("stored settings", *stored).channel.value_or(ChannelSettings{});
    for (const auto& network : channel.networks) check_stored_network(network.name, options.state);
  }
}

}  // namespace sfn::head
