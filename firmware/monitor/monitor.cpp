#include "firmware/monitor/monitor.h"

#include <fmt/core.h>

namespace sfn::monitor {
namespace {

constexpr Ticks kPause = 40ms;
constexpr Ticks kReviewInterval = 200ms;
constexpr int kChunksPerStep = 512;

std::optional<ts::Pid> t2mi_pid_in(const analysis::PsiTables& psi) {
  for (const auto& [service, pmt] : psi.pmts()) {
    const auto found = std::ranges::find_if(pmt.components, dvbt2::is_t2mi);
    if (found != pmt.components.end()) return found->pid;
  }
  return {};
}

}  // namespace

Monitor::Monitor(std::span<const config::InputSettings> feeds, Inlet& inlet,
                 platform::Machine& machine)
    : inlet_(inlet), machine_(machine), now_(machine.clocks()) {
  std::uint32_t number = 0;
  for (const auto& input : feeds) feeds_.push_back({"feed " + input.name, ++number});
  review();
  thread_ = machine.start({"monitor", [this](platform::Uptime /*now*/) { return step(); }, kPause});
}

void Monitor::set_apart(proto::Status& multiplex, std::uint32_t place) {
  for (auto& stream : *multiplex.mutable_streams()) {
    const std::uint32_t number = stream.input_number();
    stream.set_input_number(number + (number < kFirstPlpNumber ? place : place * kFirstPlpNumber));
    stream.set_name(fmt::format("{} of {}", stream.name(), multiplex.multiplex()));
  }
}

bool Monitor::step() {
  now_ = machine_.clocks();
  follow_relay();
  int taken = 0;
  while (taken < kChunksPerStep && inlet_.take([this](const auto& chunk) { take(chunk); })) ++taken;
  if (!inlet_.open) {
    look_away();
  } else if (now_.uptime - reviewed_ >= kReviewInterval) {
    review();
  }
  return taken == kChunksPerStep;
}

void Monitor::follow_relay() {
  const auto wanted = wanted_relay_.get();
  if (std::exchange(relayed_, wanted) == wanted) return;
  frames_in_.reset();
  frames_out_.reset();
  if (wanted) frames_in_.emplace(wanted->t2mi_pid, "in", kFramesInNumber, true);
  if (wanted && wanted->is_changed)
    frames_out_.emplace(wanted->t2mi_pid, "out", kFramesOutNumber, false);
}

void Monitor::take_frames(std::optional<FrameMonitor>& frames, const Inlet::Chunk& chunk,
                          bool is_broken) {
  if (!frames) return;
  if (is_broken || chunk.gap.unchecked > 0) frames->start_afresh(chunk.gap.unchecked, now_);
  frames->take(chunk.load.packets(), now_);
}

void Monitor::take(const Inlet::Chunk& chunk) {
  const auto mind_gap = [&](StreamMonitor& stream, std::size_t unchecked) {
    if (chunk.gap.broken) stream.lose_sync("the stream is broken", now_);
    if (chunk.gap.unchecked > 0) stream.skip(unchecked, now_);
  };
  const auto packets = chunk.load.packets();
  // A break in the input is a fault of its frames. The site itself makes those in its output.
  if (chunk.input && feeds_.empty()) return take_frames(frames_in_, chunk, false);
  if (chunk.input) {
    mind_gap(feeds_[*chunk.input], chunk.gap.unchecked);
    feeds_[*chunk.input].take(packets, {}, now_);
    return;
  }
  mind_gap(output_, chunk.gap.unchecked);
  for (auto& [id, plp] : plps_) mind_gap(plp, 0);
  if (chunk.gap.broken || chunk.gap.unchecked > 0) demux_ = {};
  output_.take(packets, chunk.spacing, now_);
  take_plps(packets);
  take_frames(frames_out_, chunk, chunk.gap.broken);
}

/// What passes while the monitor is off is no gap in the stream.
void Monitor::look_away() {
  for (auto& feed : feeds_) feed.skip(0, now_);
  output_.skip(0, now_);
  for (auto& [id, plp] : plps_) plp.skip(0, now_);
  demux_ = {};
  for (auto* frames : {&frames_in_, &frames_out_}) {
    if (*frames) (*frames)->start_afresh(0, now_);
  }
  services_.with([](auto& shown) { shown.clear(); });
}

void Monitor::take_plps(ts::Packets packets) {
  for (const ts::Packet& packet : packets) {
    if (packet.pid() != t2mi_pid_) continue;
    demux_.read(packet, [this](const dvbt2::T2miItem& item) {
      if (!item.plp || item.packets.empty()) return;
      auto plp = plps_.find(*item.plp);
      if (const auto id = ts::number(*item.plp); plp == plps_.end())
        plp = plps_.try_emplace(*item.plp, fmt::format("PLP {}", id), kFirstPlpNumber + id).first;
      plp->second.take(item.packets, {}, now_);
    });
  }
}

void Monitor::review() {
  reviewed_ = now_.uptime;
  Reports reports;
  for (auto& feed : feeds_) *reports.Add() = feed.review(now_);
  if (feeds_.empty()) review_output(reports);
  reports_.with([&](Reports& shown) { shown.Swap(&reports); });
}

void Monitor::review_output(Reports& reports) {
  *reports.Add() = output_.review(now_);
  if (const auto* psi = output_.psi(); psi != nullptr && psi->has_psi()) {
    t2mi_pid_ = t2mi_pid_in(*psi);
    // A PLP that is silent in a running output has left the plan.
    if (reports.rbegin()->tests(0).state() == proto::Status::Test::PASS)
      std::erase_if(plps_, [](const auto& plp) { return plp.second.psi() == nullptr; });
  }
  for (auto& [id, plp] : plps_) *reports.Add() = plp.review(now_);
  for (auto* frames : {&frames_in_, &frames_out_}) {
    if (*frames) *reports.Add() = (*frames)->review(now_);
  }
  services_.with([&](auto& shown) {
    shown = frames_in_ ? frames_in_->services() : decltype(services_.get()){};
  });
}

void Monitor::describe(proto::Status& status) const {
  *status.mutable_streams() = reports_.get();
  if (inlet_.open && !thread_->failure()) return;
  for (auto& stream : *status.mutable_streams()) {
    for (auto& test : *stream.mutable_tests())
      test.set_state(inlet_.open ? proto::Status::Test::UNKNOWN : proto::Status::Test::DISABLED);
  }
}

}  // namespace sfn::monitor
