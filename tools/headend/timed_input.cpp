#include "tools/headend/timed_input.h"

namespace sfn::headend {
namespace {

// How long to look for the SDT, which should come every 2 s, and for anything at all.
constexpr Ticks kLookAheadTime = 2100ms;
constexpr std::int64_t kLookAheadPackets = 300'000;
// Packets that may wait for their service's next PCR: 0.6 s at 100 Mbit/s.
constexpr std::size_t kMostUntimed = 40'000;
constexpr Ticks kLongestPcrStep = 1s;
// PCRs may be 100 ms apart (ISO/IEC 13818-1, 2.7.2), but a site's queue can add 50 ms to a gap.
constexpr Ticks kLongestPcrGap = 50ms;
constexpr Ticks kAddedPcrGap = 40ms;

std::optional<Ticks> step_between(std::optional<ts::Pcr> before, const ts::Packet& packet) {
  const auto pcr = packet.pcr();
  if (!before || !pcr || packet.discontinuity()) return {};
  const Ticks step = *pcr - *before;
  return step > 0s && step <= kLongestPcrStep ? std::optional{step} : std::nullopt;
}

/// For an input that has no PCRs. It follows the input's name.
const char* advise_on_pcrs(const analysis::PsiTables& tables) {
  const bool has_t2mi = std::ranges::any_of(tables.pmts(), [](const auto& entry) {
    return std::ranges::any_of(entry.second.components, dvbt2::is_t2mi);
  });
  return has_t2mi ? " has T2-MI and no PCRs; choose a PLP with --plp, or give --input-rate to "
                    "carry the T2-MI itself"
                  : " has no PCRs to time it by; give its rate with --input-rate";
}

}  // namespace

TimedInput::TimedInput(const std::string& path, std::optional<BitRate> rate,
                       std::optional<dvbt2::PlpId> plp)
    : stream_(path, plp) {
  look_ahead(rate);
  stream_.start_last_pass();
  clocks_.emplace_back();
  assign_clocks(first_tables_);
  if (by_pcr_ && service_clock_.empty()) clocks_.front().pcr_pid = *pcr_pids_.begin();
}

void TimedInput::look_ahead(std::optional<BitRate> rate) {
  std::optional<ts::Pid> pcr_pid;
  std::optional<ts::Pcr> last;
  std::int64_t index = 0;
  std::int64_t last_index = 0;
  std::int64_t timed_packets = 0;
  Ticks timed{};
  file::scan(stream_, [&](const ts::Packet& packet) {
    ++index;
    if (packet.errored()) return true;
    const ts::Pid pid = packet.pid();
    first_pids_.insert(pid);
    if (packet.pcr()) pcr_pids_.insert(pid);
    if (!first_tables_.has_psi() || pid == ts::Pid::kCat ||
        (pid == ts::Pid::kSdt && !first_tables_.sdt())) {
      first_tables_.read(packet);
    }
    if (packet.pcr() && pcr_pid.value_or(pid) == pid) {
      if (const auto step = step_between(last, packet)) {
        timed += *step;
        timed_packets += index - last_index;
      }
      pcr_pid = pid;
      last = packet.pcr();
      last_index = index;
    }
    return index < kLookAheadPackets && (timed < kLookAheadTime || !first_tables_.has_pat());
  });
  if (!first_tables_.has_pat()) throw std::runtime_error{name() + " has no PAT"};
  if (!rate && timed_packets == 0) throw std::runtime_error{name() + advise_on_pcrs(first_tables_)};
  by_pcr_ = timed_packets > 0;
  mean_spacing_ = by_pcr_ ? Period{timed.count(), timed_packets}
                          : rate.value_or(BitRate{1}).time_for(ts::kPacketBits);
}

ts::Pid TimedInput::clock_pid(const ts::Pmt& pmt) const {
  if (pcr_pids_.contains(pmt.pcr_pid)) return pmt.pcr_pid;
  const auto found = std::ranges::find_if(
      pmt.components, [&](const ts::Component& one) { return pcr_pids_.contains(one.pid); });
  return found == pmt.components.end() ? ts::Pid::kNull : found->pid;
}

/// PIDs of no service, and services without a PCR, go by clock 0, that of the first service.
void TimedInput::assign_clocks(const analysis::PsiTables& psi) {
  for (const auto& [service, pmt] : psi.pmts()) {
    const ts::Pid pcr_pid = clock_pid(pmt);
    if (pcr_pid == ts::Pid::kNull || !by_pcr_) continue;
    auto clock = static_cast<std::size_t>(std::ranges::find(clocks_, pcr_pid, &Clock::pcr_pid) -
                                          clocks_.begin());
    if (clock == clocks_.size()) {
      const std::size_t fresh = service_clock_.empty() ? 0 : clocks_.size();
      clock = service_clock_.try_emplace(service, fresh).first->second;
      if (clock == clocks_.size())
        clocks_.push_back({.index = clocks_[0].index, .time = clocks_[0].time});
      clocks_[clock].pcr_pid = pcr_pid;
    }
    for (const auto pid : analysis::pids_of(pmt)) {
      pid_clock_[ts::index(pid)] = static_cast<std::uint16_t>(clock);
    }
  }
  for (std::size_t clock = 0; clock < clocks_.size(); ++clock) {
    pid_clock_[ts::index(clocks_[clock].pcr_pid)] = static_cast<std::uint16_t>(clock);
  }
}

/// Spreads the untimed packets evenly up to `index`, which is at `time`.
void TimedInput::settle(Clock& clock, std::int64_t index, Ticks time) {
  for (; clock.timed < clock.queue.size(); ++clock.timed) {
    Waiting& waiting = clock.queue[clock.timed];
    const Wide share = Wide{(time - clock.time).count()} * (waiting.index - clock.index) /
                       std::max<std::int64_t>(1, index - clock.index);
    waiting.time = clock.time + Ticks{static_cast<std::int64_t>(share)};
  }
  clock.index = index;
  clock.time = time;
}

/// Fills a long step between two PCRs with more. Its packets are those of the queue from `from`.
void TimedInput::add_pcrs(Clock& clock, std::size_t from, ts::Pcr last, Ticks step) {
  const std::int64_t parts =
      step > kLongestPcrGap ? ceil_div(step.count(), kAddedPcrGap.count()) : 1;
  for (std::int64_t part = 1; part < parts; ++part) {
    const Ticks since = step * part / parts;
    const Ticks time = clock.time - step + since;
    for (; clock.queue[from].time < time; ++from) {
      const ts::Packet& packet = clock.queue[from].packet;
      if (packet.pid() == clock.pcr_pid) clock.counter = packet.counter();
    }
    clock.queue.insert(clock.queue.begin() + static_cast<std::ptrdiff_t>(from),
                       {clock.queue[from].index, time,
                        ts::Packet::with_pcr(clock.pcr_pid, last + since, clock.counter)});
    ++clock.timed;
    ++queued_;
  }
}

/// Without a PCR to go by, a clock runs on at the stream's mean rate.
void TimedInput::freewheel(Clock& clock) {
  clock.time = std::max(clock.time, last_time_);
  settle(clock, index_, clock.time + mean_spacing_.times(index_ - clock.index));
  clock.pcr.reset();
}

void TimedInput::take(ts::Packet packet) {
  ++index_;
  if (packet.errored() || packet.pid() == ts::Pid::kNull) return;
  const bool new_clock = packet.pcr() && pcr_pids_.insert(packet.pid()).second;
  if (psi_.read(packet) || new_clock) assign_clocks(psi_);
  Clock& clock = clocks_[pid_clock_[ts::index(packet.pid())]];
  const bool ticks = packet.pid() == clock.pcr_pid && packet.pcr();
  const auto step = ticks ? step_between(clock.pcr, packet) : std::nullopt;
  if (ticks && !step && clock.ticked) packet.set_discontinuity();
  clock.queue.push_back({.index = index_, .packet = packet});
  ++queued_;
  if (!ticks && by_pcr_) return;
  if (step && clock.pcr) {
    const std::size_t untimed = clock.timed;
    settle(clock, index_, clock.time + *step);
    add_pcrs(clock, untimed, *clock.pcr, *step);
  } else {
    freewheel(clock);
  }
  clock.pcr = packet.pcr();
  clock.counter = packet.counter();
  clock.ticked = true;
}

bool TimedInput::read_packet() {
  while (batch_.empty() && !ended_) {
    const auto batch = stream_.next();
    ended_ = batch.empty();
    batch_ = batch.packets;
    index_ += static_cast<std::int64_t>(batch.lost);
  }
  if (batch_.empty()) return false;
  take(batch_.front());
  batch_ = batch_.subspan(1);
  return true;
}

TimedInput::Clock* TimedInput::earliest() {
  const auto untimed = [](const Clock& clock) { return clock.timed == 0; };
  while (std::ranges::any_of(clocks_, untimed) && queued_ < kMostUntimed && read_packet()) {
  }
  Clock* first = nullptr;
  for (Clock& clock : clocks_) {
    if (clock.queue.empty()) continue;
    // Its PCRs have stopped, unless it is merely being read ahead of a clock whose PCRs have.
    const bool overdue =
        ended_ || index_ - clock.queue.front().index >= std::int64_t{kMostUntimed} - 1;
    if (untimed(clock) && overdue) freewheel(clock);
    if (untimed(clock)) continue;
    if (first == nullptr || clock.queue.front().time < first->queue.front().time) first = &clock;
  }
  return first;
}

Instant TimedInput::due() {
  if (next_ == nullptr) next_ = earliest();
  return next_ == nullptr ? kNever : start_ + std::max(last_time_, next_->queue.front().time);
}

ts::Packet TimedInput::pop() {
  last_time_ = due() - start_;
  Clock& clock = *std::exchange(next_, nullptr);
  Waiting waiting = clock.queue.front();
  clock.queue.pop_front();
  --clock.timed;
  --queued_;
  ts::restamp(waiting.packet, last_time_ - waiting.time);
  return waiting.packet;
}

}  // namespace sfn::headend
