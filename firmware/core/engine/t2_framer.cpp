#include "firmware/core/engine/t2_framer.h"

#include "firmware/core/engine/change.h"

namespace sfn::engine {
namespace {

// Short enough for a span's arithmetic to stay within 64 bits.
constexpr std::int64_t kSpanSlots = 4096;
constexpr Ticks kGridTick = 250ms;
constexpr std::int64_t kChangeWarning = 2;  // In super-frames.
// A datagram has seven packets, and at least one of them is of the next frame.
constexpr std::size_t kLongestTail = 6;

}  // namespace

T2Framer::T2Framer(const Plan& plan, const Plan* next, std::span<Placer> lanes, Gate& gate)
    : plan_(plan),
      next_(next),
      change_(next != nullptr ? change_boundary(plan, *next) : kNever),
      followed_(&plan),
      mode_(std::get<Dvbt2Plan>(plan.system).mode),
      lanes_(lanes),
      gate_(gate),
      gateway_(mode_, std::get<Dvbt2Plan>(plan.system).transport, plan.transmitters),
      head_{.start = {},
            .duration = mode_.frame_duration(),
            .packets = gateway_.packets_per_frame(),
            .lag = gateway_.lag(),
            .emission_delay = std::get<Dvbt2Plan>(plan.system).transport.emission_delay,
            .streamed = false,
            .frames_per_entry = mode_.frames_per_superframe} {
  std::int64_t blocks = 0;
  for (const auto& plp : mode_.plps) blocks += plp.blocks;
  block_time_ = (head_.duration / blocks).floor();
  for (std::size_t plp = 0; plp < lanes_.size(); ++plp)
    lanes_[plp].reserve(gateway_.first_slot(plp, 1) - gateway_.first_slot(plp, 0));
}

void T2Framer::start(Instant now) {
  frame_ = head_.duration.count_in(now.time_since_epoch());
  unproven_plps_ = charged_plps_ = (1U << lanes_.size()) - 1;
  begin_frame();
  tail_.clear();
  tick(now);
}

void T2Framer::tick(Instant now) {
  next_tick_ = now + kGridTick;
  for (std::size_t plp = 0; plp < lanes_.size(); ++plp) {
    Placer& lane = lanes_[plp];
    const auto more_needed = [&] {
      return lane.grid().first_at(next_tick_ + lane.horizon()) + 2 >= lane.grid().end();
    };
    while (!lane.has_grid() || more_needed()) {
      const Slot first = lane.has_grid() ? lane.grid().end() : gateway_.first_slot(plp, frame_);
      lane.extend(SlotSpan::from_epoch(mode_.slot(mode_.plps[plp]), first, kSpanSlots), now);
    }
  }
}

std::optional<Instant> T2Framer::boundary_from(Instant time) const {
  return planned_boundary(plan_, time, true);
}

void T2Framer::follow(const Plan& plan) {
  if (std::exchange(followed_, &plan) == &plan) return;
  const auto& t2 = std::get<Dvbt2Plan>(plan.system);
  dvbt2::Gateway fresh{t2.mode, t2.transport, plan.transmitters};
  fresh.take_over(std::move(gateway_));
  gateway_ = std::move(fresh);
  measure_frame();
  head_.emission_delay = t2.transport.emission_delay;
}

void T2Framer::measure_frame() {
  head_.packets = gateway_.packets_per_frame();
  head_.lag = gateway_.lag();
}

/// Before stream rules 2, the counters jump where the frame changes its size.
void T2Framer::lead_into_next_plan() {
  if (next_ == nullptr || !next_->follows(StreamRules::kSecond) ||
      Instant{head_.duration.times(frame_ + 1)} != change_)
    return;
  const auto& t2 = std::get<Dvbt2Plan>(next_->system);
  gateway_.lead_into({t2.mode, t2.transport, next_->transmitters}, frame_);
  measure_frame();
  followed_ = nullptr;  // The gateway is good for this frame alone.
}

/// EN 302 755, 7.2.3.2: the count starts at 2 or more, so a shorter lead announces nothing.
int T2Framer::change_counter() const {
  if (head_.start >= change_ || next_ == nullptr) return 0;
  const Period superframe = head_.duration * mode_.frames_per_superframe;
  const std::int64_t changed = superframe.count_in(change_.time_since_epoch() + Ticks{1});
  const Activation& activation = next_->activation.value();
  if (mode_ == std::get<Dvbt2Plan>(next_->system).mode ||
      Instant{superframe.times(changed - kChangeWarning)} < activation.time - activation.lead) {
    return 0;
  }
  const auto left = changed - floor_div<std::int64_t>(frame_, mode_.frames_per_superframe);
  return left <= kChangeWarning ? static_cast<int>(left) : 0;
}

void T2Framer::begin_frame() {
  const std::int64_t next_packet = head_.first_packet + static_cast<std::int64_t>(head_.packets);
  head_.start = Instant{head_.duration.times(frame_)};
  follow(head_.start < change_ ? plan_ : *next_);
  head_.first_packet = frame_ * static_cast<std::int64_t>(head_.packets);
  // Where the count jumps, no datagram holds packets of both frames.
  if (head_.first_packet != next_packet) tail_.assign(kLongestTail, ts::null_packet());
  lead_into_next_plan();
  gateway_.begin(frame_, change_counter());
  head_.packets_after_l1 = gateway_.packets_after_l1();
  head_.entry_point = floor_mod(frame_, mode_.frames_per_superframe) == 0;
  begun_ = false;
  counts_ = {};
  marks_.clear();
}

bool T2Framer::add_block() {
  const auto block = gateway_.wanted();
  Placer& lane = lanes_[block.plp];
  const auto from = static_cast<std::size_t>(block.first_slot - lane.base());
  const auto count = static_cast<std::size_t>(block.end_slot - block.first_slot);
  if (from + count > lane.decided().size()) return false;
  if (!begun_) gate_.begin(head_, unproven_plps_ == 0, tail_);
  begun_ = true;

  const auto slots = lane.decided().subspan(from, count);
  const Marks marks = lane.marks().subspan(from, count);
  const std::int64_t unproven = count_unproven(marks);
  counts_.slots += std::ssize(slots);
  counts_.filled += count_filled(slots);
  counts_.unproven += unproven;
  gateway_.add(slots);

  const unsigned bit = 1U << block.plp;
  const bool marked = unproven > 0 || (unproven_plps_ & bit) != 0;
  unproven_plps_ = unproven > 0 ? unproven_plps_ | bit : unproven_plps_ & ~bit;
  // The first new transport packet holds the end of the baseband frame before.
  const auto fresh = gateway_.packets().subspan(marks_.size());
  const bool any_marked = marked || last_block_marked_;
  marks_.push_back(any_marked ? 1 : 0);
  marks_.resize(gateway_.packets().size(), marked ? 1 : 0);
  last_block_marked_ = marked && !gateway_.complete();
  const unsigned charged_before = charged_plps_;
  charged_plps_ = unproven > 0 && count_marked(marks, kUnproven) > 0 ? charged_plps_ | bit
                                                                     : charged_plps_ & ~bit;
  gate_.pass(fresh, block_time_, (charged_before | charged_plps_) != 0 ? block_time_ : Ticks{},
             any_marked);
  return true;
}

void T2Framer::end_frame() {
  gate_.end(counts_, gateway_.packets(), marks_);
  std::size_t proven = 0;
  while (proven < std::min(kLongestTail, marks_.size()) && marks_[marks_.size() - 1 - proven] == 0)
    ++proven;
  const ts::Packets tail = gateway_.packets().last(proven);
  tail_.assign(tail.begin(), tail.end());
  ++frame_;
  for (std::size_t plp = 0; plp < lanes_.size(); ++plp) {
    lanes_[plp].release(gateway_.first_slot(plp, frame_));
  }
  begin_frame();
}

void T2Framer::drain() {
  while (add_block()) {
    if (gateway_.complete()) end_frame();
  }
}

}  // namespace sfn::engine
