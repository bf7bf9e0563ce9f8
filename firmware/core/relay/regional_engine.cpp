#include "firmware/core/relay/regional_engine.h"

#include "firmware/core/dvbt2/piping.h"

namespace sfn::relay {
namespace {

// A relayed stream that is later than this is of no use.
constexpr Ticks kBuiltFramesKeptFor = 3s;
// A gateway that counts its frames from the epoch, as ours does, must not be near a step of the
// count.
constexpr Ticks kAwayFromEpochGrid = 371us;
// The last slot of a frame is decided a moment after the frame's end.
constexpr Ticks kFrameDecidedWithin = 20ms;

}  // namespace

RegionalEngine::RegionalEngine(const engine::Plan& plan, const engine::Plan* next,
                               const dvbt2::Mode& layout, Ticks tolerance,
                               std::function<void(const engine::Event&)> notify)
    : duration_(layout.frame_duration()),
      notify_(std::move(notify)),
      engine_(regional_plan(plan, layout), *this, tolerance,
              next != nullptr ? std::optional{regional_plan(*next, layout)} : std::nullopt) {}

void RegionalEngine::end_frame(const engine::FrameReport& report, ts::Packets packets,
                               engine::Marks /*marks*/) {
  const std::int64_t number = duration_.count_in(report.head.start.time_since_epoch() + Ticks{1});
  // After a jump of the time, the frames on either side of it are void.
  const std::int64_t oldest = number - duration_.count_in(kBuiltFramesKeptFor);
  std::erase_if(built_,
                [&](const auto& kept) { return kept.first < oldest || kept.first >= number; });
  const auto frame = std::make_shared<Frame>(Frame{.report = report});
  built_[number] = frame;
  dvbt2::T2miReader reader;
  for (const ts::Packet& packet : packets) {
    if (packet.pid() != dvbt2::Transport{}.pid) continue;
    reader.read(packet, [&](const dvbt2::T2miPacket& t2mi) {
      if (t2mi.type() != dvbt2::PacketType::kBaseband) return;
      const auto block = t2mi.payload().subspan(dvbt2::kBasebandPrefixSize);
      frame->blocks[dvbt2::PlpId{t2mi.payload()[1]}].emplace_back(block.begin(), block.end());
    });
  }
}

std::int64_t RegionalEngine::number_for(Instant start) const {
  return duration_.count_in(start.time_since_epoch() + kAwayFromEpochGrid) - 1;
}

std::shared_ptr<const RegionalEngine::Frame> RegionalEngine::frame_for(Instant start) const {
  const auto found = built_.find(number_for(start));
  return found != built_.end() ? found->second : nullptr;
}

bool RegionalEngine::may_yet_build(Instant start) const {
  const engine::Counters& counters = engine_.counters();
  return !counters.first_arrival ||
         counters.now < Instant{duration_.times(number_for(start) + 1)} + kFrameDecidedWithin;
}

}  // namespace sfn::relay
