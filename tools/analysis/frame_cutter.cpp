#include "tools/analysis/frame_cutter.h"

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"

namespace sfn::analysis {
namespace {

// Five times the longest frame of either system. Past it, a frame keeps only its end.
constexpr std::size_t kLongestCutFrame = 60'000;

}  // namespace

const CutFrame* FrameCutter::take(const ts::Packet& packet) {
  if (complete_ || frame_.packets.size() == kLongestCutFrame) {
    frame_.whole = complete_;
    frame_.first_index += std::ssize(frame_.packets);
    frame_.packets.clear();
  }
  frame_.packets.push_back(packet);
  complete_ = t2mi_pid_ ? ends_t2_frame(packet) : ends_mega_frame(packet);
  return complete_ ? &frame_ : nullptr;
}

bool FrameCutter::ends_mega_frame(const ts::Packet& packet) {
  const auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
  if (mip) {
    mip_ = mip;
    left_ = mip->pointer;
  } else if (!left_ && mip_ && mode_ && std::ssize(frame_.packets) == mode_->packets()) {
    // The MIP is damaged or missing, which is for the comparison to show.
    mip_->counter = (mip_->counter + 1) % 16;
    mip_->sts = (mip_->sts + std::chrono::round<ts::Hectonanos>(mode_->duration().floor())) % 1s;
    left_ = 0;
  }
  if (!left_ || !mip_ || (*left_)-- > 0) return false;
  left_.reset();
  const auto signalled = dvbt::decode(mip_->tps);
  mode_ = next_mode_ ? next_mode_ : signalled;
  next_mode_ = signalled;
  // Coarse enough for an STS that is rounded differently to still name the same frame.
  frame_.key = static_cast<std::uint64_t>((mip_->sts + 5us) / 100us) << 4U | mip_->counter;
  frame_.label = fmt::format("STS {}", mip_->sts.count());
  return true;
}

bool FrameCutter::ends_t2_frame(const ts::Packet& packet) {
  if (packet.pid() != t2mi_pid_) return false;
  bool ends = false;
  demux_.read(packet, [&](const dvbt2::T2miItem& item) {
    const auto& timestamp = demux_.timestamp();
    if (!item.l1 || !timestamp) return;
    ends = true;
    frame_.key = static_cast<std::uint64_t>(timestamp->seconds_since_2000) << 39U |
                 static_cast<std::uint64_t>(timestamp->subseconds) << 12U |
                 item.packet.superframe() << 8U | static_cast<unsigned>(item.l1->frame_index);
    frame_.label = fmt::format("frame_idx {}, timestamp {}", item.l1->frame_index,
                               dvbt2::to_string(*timestamp));
  });
  return ends;
}

}  // namespace sfn::analysis
