#include "firmware/core/headend/flow.h"

#include <fmt/core.h>

#include <stdexcept>

#include "firmware/core/time/calendar.h"

namespace sfn::headend {
namespace {

// Decoders buffer at most a second (ISO/IEC 13818-1, 2.4.2.6).
constexpr Ticks kLongestBacklog = 1s;

}  // namespace

SlotMultiplexer::SlotMultiplexer(Period slot, Instant start, std::string name, std::string remedy)
    : slot_(slot),
      index_(slot.count_in(start.time_since_epoch()) + 1),
      due_(slot.times(index_)),
      name_(std::move(name)),
      remedy_(std::move(remedy)) {}

Flow* SlotMultiplexer::pick() {
  for (Flow* flow : urgent_) {
    if (flow->due() <= due_) return flow;
  }
  Flow* earliest = nullptr;
  Instant time = due_ + Ticks{1};
  for (Flow* flow : others_) {
    if (const Instant own = flow->due(); own < time) {
      time = own;
      earliest = flow;
    }
  }
  return earliest;
}

ts::Packet SlotMultiplexer::pop() {
  ts::Packet packet = ts::null_packet();
  if (Flow* flow = pick()) {
    const Ticks wait = due_ - flow->due();
    if (wait > kLongestBacklog) {
      throw std::runtime_error{fmt::format("the services need more than the {} of the {}; {}",
                                           to_string(BitRate::of(ts::kPacketBits, slot_)), name_,
                                           remedy_)};
    }
    packet = flow->pop();
    ts::restamp(packet, wait);
  }
  due_ = Instant{slot_.times(++index_)};
  return packet;
}

ts::Packet ReferenceFlow::pop() {
  const ts::Pcr pcr{due_.time_since_epoch()};
  due_ += interval_;
  return ts::Packet::with_pcr(pid_, pcr);
}

MipFlow::MipFlow(const Settings& settings, Instant start)
    : settings_(settings), frame_(settings.mode.duration().count_in(start.time_since_epoch())) {
  for (aim(); due_ <= start; aim()) ++frame_;
}

void MipFlow::aim() {
  const dvbt::Mode& mode = settings_.mode;
  due_ = Instant{mode.slot().times((frame_ + 1) * mode.packets() - 1 - settings_.pointer)};
}

ts::Packet MipFlow::pop() {
  auto mip = dvbt::mip_from_epoch(settings_.mode, frame_++, settings_.maximum_delay);
  mip.pointer = settings_.pointer;
  aim();
  return dvbt::encode(mip, settings_.pid);
}

}  // namespace sfn::headend
