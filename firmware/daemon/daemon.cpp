#include "firmware/daemon/daemon.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "firmware/management/client/multiplexes.h"

namespace sfn::daemon {
namespace {

// An alarm before this is part of a start, and there is little history yet.
constexpr Ticks kStartsWithin = 6s;

/// A folder that cannot be written must not keep the box off air. It is then locked for reading, by
/// its lock file if it has one.
platform::Descriptor open_lock(const std::string& folder) {
  try {
    return platform::open_named(folder + "/lock", O_RDWR | O_CREAT);
  } catch (const std::invalid_argument&) {
    platform::Descriptor lock{open((folder + "/lock").c_str(), O_RDONLY | O_CLOEXEC)};
    if (!lock)
      lock = platform::Descriptor{open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    if (!lock) throw;
    return lock;
  }
}

platform::Descriptor lock_state(const std::string& folder, const std::string& program) {
  if (folder.empty()) return {};
  std::error_code ignored;
  std::filesystem::create_directories(folder, ignored);
  auto lock = open_lock(folder);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0)
    throw std::runtime_error{folder + " is in use by another " + program};
  return lock;
}

/// The lock file is empty unless a daemon runs, or has ended without stopping cleanly.
void mark_running(const platform::Descriptor& lock, bool running) {
  if (lock && ftruncate(lock.get(), running ? 1 : 0) == 0) fsync(lock.get());
}

bool was_running(const platform::Descriptor& lock) {
  struct stat file{};
  return lock && fstat(lock.get(), &file) == 0 && S_ISREG(file.st_mode) && file.st_size > 0;
}

}  // namespace

Daemon::Daemon(Options options, Box& box, const MakeRole& make_role)
    : options_(std::move(options)),
      box_(box),
      state_lock_(lock_state(options_.state, options_.program)),
      journal_(options_.state, box),
      switches_(options_.state, journal_.unwritten(), options_.radiates()),
      role_(start(make_role)),
      api_({box, journal_, switches_, updates_, recorder_, *role_, [this] { return status(); }}) {}

std::unique_ptr<Role> Daemon::start(const MakeRole& make_role) {
  auto inherited = left_standing(journal_.events());
  journal_.log(proto::INFO, "system", options_.program + " " + options_.version + " starts");
  if (was_running(state_lock_)) {
    journal_.log(proto::WARNING, "system",
                 "the last run ended with no word: a crash, the watchdog or a power cut");
  }
  // Those that still hold are raised again.
  for (proto::Alarm& alarm : inherited) {
    alarm.set_text(alarm.text() + " (ended by the restart)");
    *alarm.mutable_cleared() = to_timestamp(box_.utc());
    alarms_.remember(alarm);
    alarm_log_.end(alarm);
  }
  auto role = make_role({box_, journal_, switches_, updates_, recorder_, options_.version});
  mark_running(state_lock_, true);
  return role;
}

Conditions Daemon::review_role(platform::Uptime now) {
  try {
    return role_->review(now, switches_.get().local());
  } catch (const std::exception& error) {
    journal_.log(proto::CRITICAL, "system", options_.program + " fails: " + error.what());
    journal_.write(true);
    mark_running(state_lock_, false);
    throw;
  }
}

void Daemon::note_alarm(const proto::Alarm& alarm) {
  if (alarm.has_cleared()) return alarm_log_.end(alarm);
  alarm_log_.raise(alarm);
  // A site records each outage by itself. These are the other faults that its streams can explain.
  using enum AlarmKind;
  constexpr std::array kRecorded{kUnproven,    kFrameDiffers,  kOverload,       kEngineFailed,
                                 kFeedLost,    kKeyWrong,      kInputLost,      kPcrJump,
                                 kCarrierFull, kReferenceLost, kReferenceSpoilt};
  if (std::ranges::count(kRecorded, alarm_named(alarm.name())) > 0 &&
      box_.uptime() - started_ > kStartsWithin)
    recorder_.save_fault(alarm.name() + ": " + client::text_of(alarm),
                         recorder::Recorder::Fault::kLesser);
}

void Daemon::review() {
  const auto [now, time] = box_.clocks();
  Conditions conditions = review_role(now);
  const auto add = [&](bool holds, AlarmKind kind, const std::string& text) {
    if (holds) conditions.push_back({kind, "", text});
  };
  add(switches_.get().muted(), AlarmKind::kOperatorMute, "muted by the operator");
  add(switches_.get().local(), AlarmKind::kLocalMode, "in local mode: remote changes are refused");
  add(!journal_.storage_fault().empty(), AlarmKind::kStorage, journal_.storage_fault());
  const auto update = updates_.status(now).value_or(proto::Update{});
  add(update.phase() == proto::Update::FAILED, AlarmKind::kUpdateFailed, update.detail());
  alarm_log_.catch_up();
  alarms_.update(conditions, time, now, [this](const proto::Alarm& alarm) { note_alarm(alarm); });
  const std::string saved =
      recorder_.review([this](bool is_start) { return role_->attachments(is_start); });
  if (!saved.empty()) journal_.log(proto::INFO, "system", saved);
  journal_.write(false);
}

proto::Status Daemon::status() const {
  const auto [now, time] = box_.clocks();
  proto::Status status = role_->status();
  status.set_firmware(options_.version);
  *status.mutable_time() = to_timestamp(time);
  status.set_uptime_s(static_cast<std::uint64_t>((now - started_) / 1s));
  *status.mutable_switches() = switches_.get();
  status.set_last_event(journal_.events().last_number());
  if (const auto update = updates_.status(now)) *status.mutable_update() = *update;
  alarms_.fill(status);
  if (status.multiplexes_size() == 1) return client::views_of(status).front();
  if (status.multiplexes_size() > 1) client::show_worst_multiplex(status);
  return status;
}

void Daemon::finish(End end) {
  if (role_->stop(end) || end == End::kStopped) {
    journal_.log(proto::INFO, "system",
                 options_.program + (end == End::kRestart ? " restarts" : " stops"));
  }
  journal_.write(true);
  mark_running(state_lock_, false);
}

}  // namespace sfn::daemon
