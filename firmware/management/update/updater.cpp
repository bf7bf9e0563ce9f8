#include "firmware/management/update/updater.h"

#include <fmt/core.h>
#include <systemd/sd-daemon.h>

#include <cstring>
#include <fstream>

#include "firmware/core/ts/text.h"
#include "firmware/management/update/fetch.h"
#include "platform/storage.h"

namespace sfn::update {
namespace {

using proto::Update;

constexpr std::size_t kLargestNote = 65'536;
// An sfnd that is only slow, or restarts, may yet have a reason to hold a reboot back.
constexpr Ticks kGivesUpOnSfndAfter = 30s;

/// As Debian orders versions, a "~rc1" comes before its release.
bool is_older(const std::string& version, const std::string& than) {
  const auto release = [](const std::string& text) { return text.substr(0, text.find('~')); };
  if (release(version) != release(than)) {
    return strverscmp(release(version).c_str(), release(than).c_str()) < 0;
  }
  if (version == release(version) || than == release(than)) return version.size() > than.size();
  return strverscmp(version.c_str(), than.c_str()) < 0;
}

std::vector<std::string> interfaces_with_link() {
  std::vector<std::string> names;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator{"/sys/class/net", absent}) {
    int carrier = 0;
    std::ifstream{entry.path() / "carrier"} >> carrier;
    if (carrier == 1 && exists(entry.path() / "device")) names.push_back(entry.path().filename());
  }
  return names;
}

/// Empty if it is missing or damaged.
template <class Message>
Message recall(const std::filesystem::path& path) {
  Message message;
  const bool sound =
      exists(path) && message.ParseFromString(platform::read_file(path, kLargestNote));
  return sound ? message : Message{};
}

void keep(const std::filesystem::path& path, const google::protobuf::Message& message) {
  platform::WholeFile file{path};
  file.write(platform::bytes_of(message.SerializeAsString()));
  file.finish_durably();
}

}  // namespace

Updater::Updater(Options options)
    : options_(std::move(options)),
      note_(options_.state + "/note"),
      working_(options_.state + "/working"),
      bundle_(options_.state + "/incoming.raucb"),
      site_(options_.socket, 2s) {
  std::filesystem::create_directories(options_.state);
  for (const char* ending : {"", ".part"}) std::filesystem::remove(bundle_.string() + ending);
  const auto note = recall<Update>(note_);
  const Slots slots = system_.slots();
  status_.set_booted_slot(slots.booted);
  status_.set_can_skip(true);
  if (!slots.booted_good) {
    trial_.emplace(options_.settle_s * 1s, options_.deadline_s * 1s, platform::uptime());
    if (note.phase() == Update::INSTALLED) before_ = recall<proto::Working>(working_);
    set(Update::ON_TRIAL, "version " + options_.version);
  } else if (slots.other_is_next) {
    set(Update::INSTALLED, note.detail());
    if (note.has_reboot_at()) *status_.mutable_reboot_at() = note.reboot_at();
  } else if (note.phase() == Update::INSTALLING) {
    set(Update::FAILED, "the install was interrupted");
  } else if (note.phase() != Update::IDLE) {
    set(Update::FAILED,
        fmt::format("rolled back from {}{}", note.detail(),
                    note.phase() == Update::FAILED ? "" : ", which did not come up"));
    if (note.phase() != Update::FAILED) status_.set_trial_unfinished(true);
    owes_opinion_ = note.phase() == Update::FAILED && recall<proto::Working>(working_).on_air();
  }
}

void Updater::set(Update::Phase phase, const std::string& detail) {
  status_.set_phase(phase);
  status_.clear_skipped();
  status_.clear_trial_unfinished();
  status_.set_percent(0);
  status_.set_detail(ts::printable(detail));
  fmt::print(stderr, "update {}: {}\n", client::to_text(phase), status_.detail());
}

void Updater::leave_note() const {
  keep(note_, status_);
  if (status_.phase() == Update::INSTALLED) note_what_works();
}

void Updater::note_what_works() const {
  try {
    std::filesystem::remove(working_);
    keep(working_, working_in(site_.status(), interfaces_with_link()));
  } catch (const std::runtime_error& error) {
    // The update may be the cure for an sfnd that does not run, so it goes ahead.
    fmt::print(stderr, "the trial will not know what works now: {}\n", error.what());
  }
}

std::string Updater::report() {
  reported_ = platform::uptime();
  sd_notify(0, "WATCHDOG=1");
  proto::Request request;
  *request.mutable_report_update() = status_;
  try {
    const auto response = site_.call(request);
    answered_ = platform::uptime();
    if (response.has_order()) order_ = response.order();
    return response.reboot_hold();
  } catch (const std::runtime_error&) {
    // Without sfnd there are no orders. A trial finds that out for itself.
    return reported_ - answered_ < kGivesUpOnSfndAfter ? "sfnd does not answer" : "";
  }
}

void Updater::step() {
  report();
  try {
    if (const auto order = std::exchange(order_, {})) obey(*order);
    if (trial_) judge();
    if (owes_opinion_) give_second_opinion();
    reboot_if_due();
  } catch (const std::exception& error) {
    set(Update::FAILED, error.what());
  }
}

void Updater::reboot_if_due() {
  if (!status_.has_reboot_at() ||
      platform::utc_now().time_since_epoch() / 1s < status_.reboot_at().seconds())
    return;
  status_.set_reboot_due(true);
  const std::string hold = report();
  if (order_) return;
  if (hold.empty() || forced_) return reboot();
  status_.set_reboot_hold(hold);
}

void Updater::obey(const proto::UpdateOrder& order) {
  owes_opinion_ = false;
  forced_ = order.force();
  status_.clear_reboot_at();
  status_.clear_reboot_due();
  status_.clear_reboot_hold();
  status_.clear_rebooting();
  if (order.has_go_back()) {
    go_back();
    return;
  }
  if (order.has_install() && !install(order)) return;
  if (order.has_reboot() || order.has_reboot_at()) *status_.mutable_reboot_at() = order.reboot_at();
  if (status_.phase() == Update::INSTALLED) leave_note();
}

bool Updater::install(const proto::UpdateOrder& order) {
  if (trial_) throw std::runtime_error{"this firmware is still on trial"};
  const auto progress = [this](int percent, const std::string& step) {
    status_.set_percent(static_cast<std::uint32_t>(percent));
    status_.set_detail(ts::printable(step));
    if (platform::uptime() - reported_ > 200ms) report();
  };
  try {
    set(Update::DOWNLOADING, "");
    fetch_bundle(order.install(), bundle_, options_.ca_file, progress);
    const std::string version = system_.version_of(bundle_, progress);
    if (version == options_.version && order.skip_if_running()) {
      abandon_install();
      set(Update::IDLE, fmt::format("version {} is running already", version));
      status_.set_skipped(true);
      return false;
    }
    if (is_older(version, options_.version) && !order.allow_downgrade()) {
      throw std::runtime_error{fmt::format("version {} is older than {}; allow the downgrade",
                                           version, options_.version)};
    }
    set(Update::INSTALLING, "version " + version);
    leave_note();
    install_checked(progress);
    std::filesystem::remove(bundle_);
    set(Update::INSTALLED, "version " + version);
    return true;
  } catch (const std::exception&) {
    abandon_install();
    throw;
  }
}

void Updater::abandon_install() {
  std::filesystem::remove(bundle_);
  // An earlier update that waits for a reboot must not start unannounced.
  if (system_.slots().other_is_next) system_.mark("active", "booted");
  std::filesystem::remove(note_);
}

/// The bundle's hook runs the new firmware's checks, and leaves its reason in a file.
void Updater::install_checked(const Progress& progress) const {
  const std::string refusal = options_.rauc_mounts + "/refusal";
  const auto began = std::filesystem::file_time_type::clock::now() - 1s;
  try {
    system_.install(bundle_, progress);
  } catch (const std::runtime_error& error) {
    std::error_code absent;
    if (std::string_view{error.what()}.find("hook") == std::string_view::npos ||
        std::filesystem::last_write_time(refusal, absent) < began) {
      throw;
    }
    const std::string reason = platform::read_file(refusal, kLargestNote);
    throw std::runtime_error{reason.substr(0, reason.find('\n'))};
  }
}

void Updater::go_back() {
  const Slots slots = system_.slots();
  if (!slots.other_is_next && !slots.other_good) {
    throw std::runtime_error{"the other slot has no firmware that is known to work"};
  }
  std::filesystem::remove(note_);
  if (slots.other_is_next) {
    system_.mark("active", "booted");
    set(Update::IDLE, "the update is dropped");
    return;
  }
  trial_.reset();
  system_.mark("active", "other");
  status_.mutable_reboot_at();
}

void Updater::judge() {
  std::string fault;
  Ticks daemon_age{};
  try {
    const auto status = site_.status();
    fault = lost_since(before_, status, interfaces_with_link());
    if (fault.empty()) fault = fault_in(status);
    daemon_age = static_cast<std::int64_t>(status.uptime_s()) * 1s;
    for (const auto& unit : options_.needed_units) {
      if (!system_.is_active(unit)) fault = unit + " is not running";
    }
  } catch (const std::runtime_error& error) {
    fault = error.what();
  }
  const auto passed = trial_->look(fault, daemon_age, platform::uptime());
  if (!passed) return;
  if (*passed) {
    std::filesystem::remove(note_);
    std::filesystem::remove(working_);
    system_.mark("good", "booted");
    trial_.reset();
    set(Update::IDLE, fmt::format("version {} has passed its trial", options_.version));
    return;
  }
  set(Update::FAILED, fmt::format("version {}: {}", options_.version, trial_->last_fault()));
  trial_.reset();
  leave_note();
  // The bootloader tries a new slot only once.
  reboot();
}

/// Once this firmware has had as long to go on air as one on trial has to stay there.
void Updater::give_second_opinion() {
  proto::Status status;
  try {
    status = site_.status();
  } catch (const std::runtime_error&) {
    return;
  }
  if (std::cmp_less(status.uptime_s(), options_.settle_s)) return;
  owes_opinion_ = false;
  std::filesystem::remove(working_);
  const std::string opinion = second_opinion(status);
  if (opinion.empty()) return;
  auto note = recall<Update>(note_);
  note.set_detail(note.detail() + "; " + ts::printable(opinion));
  keep(note_, note);
  set(Update::FAILED, "rolled back from " + note.detail());
}

void Updater::reboot() {
  status_.clear_reboot_at();
  status_.clear_reboot_hold();
  // If the bootloader cannot start the new slot, the old one must not reboot again and again.
  if (status_.phase() == Update::INSTALLED) leave_note();
  // This stays set while the box goes down, so that the other box of a pair waits.
  status_.set_rebooting(true);
  report();
  try {
    system_.reboot();
  } catch (const std::runtime_error& error) {
    status_.clear_rebooting();
    status_.clear_reboot_due();
    throw std::runtime_error{fmt::format("cannot reboot: {}", error.what())};
  }
}

}  // namespace sfn::update
