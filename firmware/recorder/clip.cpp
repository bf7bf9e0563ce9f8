#include "firmware/recorder/clip.h"

#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/ts/component.h"
#include "firmware/survey/survey.h"
#include "platform/descriptor.h"

namespace sfn::recorder {
namespace {

// Two seconds of HD, which is enough for an intra-coded picture. It fits one answer.
constexpr std::size_t kMostClipPackets = 14'000;

/// Follows one transport stream, and keeps the video of the service if the stream has it.
class VideoFinder {
 public:
  explicit VideoFinder(ts::ServiceId service) : service_(service) {}

  void read(const ts::Packet& packet) {
    if (psi_.read(packet)) follow_pmt();
    if (!video_ || packet.pid() != video_->pid) return;
    if (packets_.size() == kMostClipPackets) packets_.pop_front();
    packets_.push_back(packet);
  }

  bool has_service() const { return psi_.pmts().contains(service_); }

  std::string clip() const {
    if (!video_ || packets_.empty()) throw std::invalid_argument{"it has no video"};
    if (std::ranges::any_of(packets_, &ts::Packet::scrambled))
      throw std::invalid_argument{"it is scrambled"};
    const auto program = std::ranges::find(psi_.programs(), service_, &ts::Program::id);
    if (program == psi_.programs().end()) throw std::invalid_argument{"it is not on air"};
    std::vector<ts::Packet> all;
    ts::packetize(ts::make_pat(psi_.stream(), 0, {&*program, 1}), ts::Pid::kPat, all);
    ts::packetize(ts::make_pmt({service_, 0, video_->pid, {}, {*video_}}), program->pmt_pid, all);
    all.insert(all.end(), packets_.begin(), packets_.end());
    return std::string{platform::text_of(ts::as_bytes(all))};
  }

 private:
  /// A substitution gives the service another video PID.
  void follow_pmt() {
    if (!has_service()) return;
    const auto& components = psi_.pmts().at(service_).components;
    const auto video = std::ranges::find(components, ts::ComponentType::kVideo,
                                         [](const ts::Component& one) { return ts::type_of(one); });
    if (video == components.end() || !video_ || video->pid != video_->pid) packets_.clear();
    video_ = video != components.end() ? std::optional{*video} : std::nullopt;
  }

  ts::ServiceId service_;
  analysis::PsiTables psi_;
  std::optional<ts::Component> video_;
  std::deque<ts::Packet> packets_;
};

/// In an output of T2-MI, that is the T2-MI.
ts::Pid busiest_pid(const Excerpt& output) {
  std::map<ts::Pid, int> counts{{ts::Pid::kPat, 0}};
  for (const SharedBlock& block : output.blocks) {
    for (const ts::Packet& packet : block->packets())
      counts[packet.pid()] += packet.pid() != ts::Pid::kNull ? 1 : 0;
  }
  return std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; })
      ->first;
}

}  // namespace

std::string cut_clip(const Excerpt& output, ts::ServiceId service) {
  VideoFinder direct{service};
  std::map<dvbt2::PlpId, VideoFinder> plps;
  dvbt2::T2miDemux demux;
  const auto take_plp = [&](const dvbt2::T2miItem& item) {
    if (!item.plp) return;
    VideoFinder& finder = plps.try_emplace(*item.plp, service).first->second;
    for (const ts::Packet& packet : item.packets) finder.read(packet);
  };
  const ts::Pid busiest = busiest_pid(output);
  for (const SharedBlock& block : output.blocks) {
    for (const ts::Packet& packet : block->packets()) {
      direct.read(packet);
      if (packet.pid() == busiest) demux.read(packet, take_plp);
    }
  }
  for (const auto& [plp, finder] : plps) {
    if (finder.has_service()) return finder.clip();
  }
  if (!direct.has_service()) throw std::invalid_argument{"it is not on air"};
  return direct.clip();
}

}  // namespace sfn::recorder
