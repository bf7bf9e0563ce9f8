#include "firmware/sfnd/main_thread/daemon.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <systemd/sd-daemon.h>

#include "firmware/config/document.h"
#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "platform/process.h"
#include "platform/storage.h"

namespace sfn::site {
namespace {

constexpr Ticks kReviewInterval = 50ms;
// Between rounds of the API, so that a flood of requests leaves the processor to others.
constexpr Ticks kApiPause = 2ms;
// A NIC or an address may turn up later.
constexpr Ticks kStartAgainAfter = 20s;

platform::Descriptor lock_state(const std::string& folder) {
  if (folder.empty()) return {};
  std::error_code ignored;
  std::filesystem::create_directories(folder, ignored);
  auto lock = platform::open_named(folder + "/lock", O_RDWR | O_CREAT);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0)
    throw std::runtime_error{folder + " is in use by another sfnd"};
  return lock;
}

spdlog::level::level_enum log_level(proto::Severity severity) {
  if (severity >= proto::MAJOR) return spdlog::level::err;
  return severity == proto::WARNING ? spdlog::level::warn : spdlog::level::info;
}

std::string frame_entry(const FrameRecord& record, const Epoch& epoch) {
  constexpr std::array kFates{"", " late", " held"};
  return config::frame_line(record.report, epoch) +
         kFates.at(static_cast<std::size_t>(record.fate));
}

}  // namespace

Daemon::Daemon(Options options)
    : options_(std::move(options)),
      state_lock_(lock_state(options_.state)),
      events_(options_.state),
      configuration_(options_.state) {
  seed(proto::SETTINGS, options_.settings);
  seed(proto::PLAN, options_.plan);
  if (options_.state.empty() && !configuration_.problem().empty()) {
    throw std::invalid_argument{"give --plan and --settings, or a --state folder to keep them in"};
  }
  if (!options_.frames.empty()) {
    frames_.open(options_.frames, std::ios::app);
    if (!frames_) throw std::invalid_argument{"cannot write " + options_.frames};
  }
  if (!options_.socket.empty()) api_.emplace(options_.socket);
  log(proto::INFO, "system", "sfnd " + options_.version + " starts");
  start_transmitter();
}

void Daemon::seed(proto::FileKind kind, const std::string& path) {
  if (path.empty()) return;
  if (configuration_.has(kind)) {
    spdlog::info("{} is not read, as {} has a stored one; use sfnctl apply to replace it", path,
                 options_.state);
    return;
  }
  configuration_.adopt(
      configuration_.validate(kind, path, platform::read_file(path, config::kLargestDocument)));
  if (!options_.state.empty()) log(proto::INFO, "change", "stored " + path, "command line");
}

void Daemon::start_transmitter() {
  const auto& settings = configuration_.settings();
  if (!settings) return;
  try {
    transmitter_ =
        std::make_unique<Transmitter>(*settings, configuration_.switches().muted(), box_);
  } catch (const std::exception& error) {
    if (options_.state.empty()) throw;
    start_failure_ = error.what();
  }
  if (transmitter_) {
    monitor_.emplace(*settings);
    plan_waiting_ = true;
  } else if (const auto previous = configuration_.text(proto::SETTINGS, proto::PREVIOUS);
             previous && configuration_.settings_on_trial()) {
    log(proto::MAJOR, "change",
        "the new settings do not work, so the previous ones are restored: " + start_failure_,
        "sfnd");
    configuration_.adopt(configuration_.validate(proto::SETTINGS, "previous settings", *previous));
    end_ = End::kRestart;
  }
  configuration_.end_trial();
}

void Daemon::start_plan() {
  auto plan = configuration_.plan();
  auto next = configuration_.pending();
  const auto& settings = configuration_.settings();
  if (!plan || !settings) return;
  if (next) config::align(*plan, *next);
  const Generation generation = following(plans_.empty() ? Generation{} : plans_.rbegin()->first);
  auto& exchange = transmitter_->exchange();
  if (!exchange.new_chains.push(std::make_unique<Chain>(
          generation, plan->plan, match_inputs(plan->plan, *settings), settings->timing,
          exchange.reports, next ? std::optional{next->plan} : std::nullopt, plan_urgent_))) {
    return;
  }
  plan_waiting_ = plan_urgent_ = false;
  if (next) plans_.emplace(following(generation), *next);
  plans_.emplace(generation, *plan);
  for (const auto& warning : plan->warnings) log(proto::WARNING, "system", warning);
}

void Daemon::log(proto::Severity severity, const std::string& name, const std::string& text,
                 const std::string& source) {
  if (const auto* event =
          events_.add(severity, name, text, source, platform::utc_now(), platform::uptime())) {
    spdlog::log(log_level(severity), "{}: {}{}", name, event->text(),
                source.empty() ? "" : " (" + event->source() + ")");
  }
}

void Daemon::write_log(bool at_once) {
  try {
    if (at_once) events_.write_now(platform::uptime());
    events_.write_if_due(platform::uptime());
    if (events_.written()) storage_fault_.clear();
  } catch (const std::exception& error) {
    storage_fault_ = error.what();
  }
}

void Daemon::collect_reports(platform::Uptime now) {
  if (!transmitter_ || !monitor_) return;
  if (const auto failure = transmitter_->failure()) throw std::runtime_error{*failure};
  if (plan_waiting_) start_plan();
  auto& exchange = transmitter_->exchange();
  const auto plan_of = [&](Generation generation) {
    const auto found = plans_.find(generation);
    return found == plans_.end() ? nullptr : &found->second;
  };
  while (const auto snapshot = exchange.snapshots.pop()) readings_.snapshot = *snapshot;
  while (const auto notice = exchange.reports.notices.pop()) {
    const auto* plan = plan_of(notice->generation);
    const auto text = plan != nullptr ? monitor_->take(notice->event, *plan, now) : std::nullopt;
    if (text) log(proto::INFO, "stream", *text);
  }
  while (const auto outcome = exchange.reports.outcomes.pop()) {
    const auto* plan = plan_of(outcome->generation);
    if (plan == nullptr) continue;
    monitor_->take(outcome->record, plan->plan.epoch, now);
    if (frames_.is_open() && outcome->record.fate != Fate::kAbandoned) {
      frames_ << frame_entry(outcome->record, plan->plan.epoch) << '\n' << std::flush;
    }
  }
  for (const auto& remark : transmitter_->take_remarks()) log(proto::WARNING, "stream", remark);
  while (const auto old = exchange.old_chains.pop()) {
    if ((*old)->generation() > readings_.snapshot.generation) plans_.erase((*old)->generation());
  }
  plans_.erase(plans_.begin(), plans_.lower_bound(readings_.snapshot.generation));

  readings_.clock = transmitter_->clock();
  readings_.board = transmitter_->board();
  if (readings_.snapshot.taken != platform::kBeforeBoot)
    monitor_->update(readings_, plan_of(readings_.snapshot.generation), now);
  if (readings_.snapshot.finished) end_ = End::kStopped;
}

void Daemon::review(platform::Uptime now) {
  collect_reports(now);
  promote_if_due();
  auto conditions = monitor_ ? monitor_->conditions() : std::vector<Condition>{};
  const auto add = [&](bool holds, AlarmKind kind, const std::string& text) {
    if (holds) conditions.push_back({kind, "", text});
  };
  const std::string problem = start_failure_.empty() ? configuration_.problem() : start_failure_;
  add(!problem.empty(), AlarmKind::kNotConfigured, ts::printable(problem));
  add(configuration_.switches().muted(), AlarmKind::kOperatorMute, "muted by the operator");
  add(configuration_.switches().local(), AlarmKind::kLocalMode,
      "in local mode: remote changes are refused");
  add(!storage_fault_.empty(), AlarmKind::kStorage, storage_fault_);
  const auto update = updates_.status(now).value_or(proto::Update{});
  add(update.phase() == proto::Update::FAILED, AlarmKind::kUpdateFailed, update.detail());
  alarms_.update(conditions, platform::utc_now(), now, [&](const proto::Alarm& alarm) {
    log(alarm.has_cleared() ? proto::CLEARED : alarm.severity(), alarm.name(),
        (alarm.has_cleared() ? "cleared: " : "") + alarm.text());
  });

  if (monitor_) {
    const auto& own = monitor_->status();
    if (std::exchange(last_state_, {own.state(), own.reason()}) != last_state_ &&
        (own.state() != proto::Status::ACQUIRING || !own.reason().empty())) {
      const std::string line = fmt::format("{}{}{}", client::to_text(own.state()),
                                           own.reason().empty() ? "" : ": ", own.reason());
      if (events_.add(proto::INFO, "stream", line, "", platform::utc_now(), now) != nullptr)
        spdlog::info("{}", line);
      sd_notify(0, ("STATUS=" + line).c_str());
    }
  }
  write_log(false);
  // systemd restarts the daemon if either thread stops.
  if (!transmitter_ || now - std::max(readings_.snapshot.taken, started_) < 2s)
    sd_notify(0, "WATCHDOG=1");
  if (!start_failure_.empty() && now - started_ > kStartAgainAfter) end_ = End::kRestart;
}

proto::Status Daemon::status() const {
  proto::Status status = monitor_ ? monitor_->status() : proto::Status{};
  const auto& settings = configuration_.settings();
  status.set_site(settings ? settings->name : "site");
  status.set_firmware(options_.version);
  *status.mutable_time() = daemon::to_timestamp(platform::utc_now());
  status.set_uptime_s(static_cast<std::uint64_t>((platform::uptime() - started_) / 1s));
  *status.mutable_switches() = configuration_.switches();
  status.set_uncommissioned(start_failure_.empty() && configuration_.incomplete());
  status.set_last_event(events_.last_number());
  if (!transmitter_)
    status.set_reason(start_failure_.empty() ? "waiting for settings"
                                             : ts::printable(start_failure_));
  if (const auto update = updates_.status(platform::uptime())) *status.mutable_update() = *update;
  describe_pending(status);
  alarms_.fill(status);
  return status;
}

Daemon::End Daemon::run() {
  sd_notify(0, "READY=1");
  for (auto reviewed = platform::kBeforeBoot; !end_ && !platform::stop_requested();) {
    const auto now = platform::uptime();
    if (now - reviewed >= kReviewInterval) review(reviewed = now);
    if (api_)
      api_->serve(kReviewInterval, [this](const proto::Request& request, uid_t user) {
        return answer(request, user);
      });
    platform::sleep_until(platform::uptime() + (api_ ? kApiPause : kReviewInterval));
  }
  const End end = platform::stop_requested() ? End::kStopped : end_.value_or(End::kStopped);
  collect_reports(platform::uptime());
  transmitter_.reset();
  if (end == End::kStopped || start_failure_.empty()) {
    log(proto::INFO, "system", end == End::kRestart ? "sfnd restarts" : "sfnd stops");
  }
  write_log(true);
  return end;
}

std::set<engine::StreamRules> check_configuration(const Options& options) {
  Configuration configuration{options.state};
  Configuration given{""};
  for (const auto& [kind, path] :
       {std::pair{proto::SETTINGS, options.settings}, std::pair{proto::PLAN, options.plan}}) {
    const auto text = path.empty() ? configuration.text(kind, proto::CURRENT)
                                   : platform::read_file(path, config::kLargestDocument);
    const std::string stored = kind == proto::PLAN ? "stored plan" : "stored settings";
    if (text) given.adopt(given.validate(kind, path.empty() ? stored : path, *text));
  }
  std::set<engine::StreamRules> rules;
  if (const auto& plan = given.plan()) rules.insert(plan->plan.stream_rules);
  if (const auto next = configuration.text(proto::PLAN, proto::PENDING);
      next && given.plan() && options.plan.empty()) {
    const auto candidate = given.validate(proto::PLAN, "stored next plan", *next);
    if (candidate.differs) given.check_follows(candidate.plan.value());
    rules.insert(candidate.plan.value().plan.stream_rules);
  }
  return rules;
}

}  // namespace sfn::site
