#include "firmware/daemon/clock_store.h"

#include "firmware/config/document.h"

namespace sfn::daemon {
namespace {

// To spare the flash. A crash while locked shortens the next holdover by this much at most.
constexpr Ticks kKeepEvery = 10min;
constexpr Ticks kKeepAtMostEvery = 10s;

auto held_in(const proto::ClockMemory& memory) {
  const auto& named = memory.held_seconds_by_multiplex();
  return std::pair{memory.held_seconds(),
                   std::map<std::string, std::int64_t>{named.begin(), named.end()}};
}

}  // namespace

ClockStore::ClockStore(const std::filesystem::path& folder, const platform::Machine& machine,
                       Journal& journal)
    : store_(folder, "clock", &journal.unwritten()), boot_id_(machine.boot_id()) {
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  // An older edition still has the count, which never falls.
  if (!parser.ParseFromString(store_.newest_sound().value_or(""), &kept_)) kept_.Clear();
}

ClockStore::Memory ClockStore::recall(const ClockSettings& settings) const {
  Memory memory;
  ClockReading& reading = memory.reading;
  if (kept_.tai_minus_utc_s() != 0) reading.tai_minus_utc = kept_.tai_minus_utc_s() * 1s;
  if (const auto stated = settings.tai_minus_utc;
      stated && *stated != kept_.stated_tai_minus_utc_s() * 1s) {
    reading.tai_minus_utc = *stated;
  }
  if (boot_id_.empty() || kept_.boot_id() != boot_id_) return memory;
  if (kept_.has_utc_minus_uptime()) reading.offset = Ticks{kept_.utc_minus_uptime()};
  if (kept_.has_locked_until()) reading.locked = Uptime{Ticks{kept_.locked_until()}};
  if (reading.tai_minus_utc != kept_.tai_minus_utc_s() * 1s) return memory;
  memory.held_seconds = Ticks{kept_.held_seconds()};
  for (const auto& [name, held] : kept_.held_seconds_by_multiplex())
    memory.held_seconds_by_multiplex[name] = Ticks{held};
  return memory;
}

void ClockStore::keep(const Memory& memory, const ClockSettings& settings, Uptime now,
                      bool at_once) {
  const ClockReading& reading = memory.reading;
  if (!reading.offset) return;
  proto::ClockMemory fresh;
  fresh.set_format_version(config::kFormatVersion);
  fresh.set_tai_minus_utc_s(static_cast<std::uint32_t>(reading.tai_minus_utc.count()));
  fresh.set_stated_tai_minus_utc_s(
      static_cast<std::uint32_t>(settings.tai_minus_utc.value_or(0s).count()));
  fresh.set_boot_id(boot_id_);
  fresh.set_utc_minus_uptime(reading.offset->count());
  if (settings.supervised() && reading.locked != platform::kBeforeBoot) {
    fresh.set_locked_until(reading.locked.time_since_epoch().count());
  }
  fresh.set_held_seconds(memory.held_seconds.count());
  for (const auto& [name, held] : memory.held_seconds_by_multiplex) {
    if (held != 0s) (*fresh.mutable_held_seconds_by_multiplex())[name] = held.count();
  }

  const bool lock_moved = fresh.locked_until() != kept_.locked_until();
  const bool counted =
      held_in(fresh) != held_in(kept_) || fresh.tai_minus_utc_s() != kept_.tai_minus_utc_s() ||
      fresh.boot_id() != kept_.boot_id() || fresh.has_locked_until() != kept_.has_locked_until();
  const bool news = (lock_moved && reading.state != ClockState::kLocked) ||
                    fresh.stated_tai_minus_utc_s() != kept_.stated_tai_minus_utc_s() ||
                    std::chrono::abs(*reading.offset - Ticks{kept_.utc_minus_uptime()}) > 1ms;
  const Ticks age = now - kept_at_;
  if (!at_once && !counted && !(news && age >= kKeepAtMostEvery) &&
      !(lock_moved && age >= kKeepEvery))
    return;
  kept_ = fresh;
  kept_at_ = now;
  std::string text;
  google::protobuf::TextFormat::PrintToString(fresh, &text);
  store_.save(text, IfUnwritable::kRetry);
}

}  // namespace sfn::daemon
