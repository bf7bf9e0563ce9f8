#include "firmware/survey/probe.h"

#include <map>

#include "firmware/core/dvbt/mip.h"
#include "firmware/core/dvbt2/demux.h"
#include "firmware/survey/t2mi_finder.h"

namespace sfn::analysis {
namespace {

// A T2-MI packet is at most 45 transport packets long, so it shows early.
constexpr std::int64_t kT2miSearch = 2000;
// Five seconds at the highest DVB-T rate: past the lead-in of a head-end.
constexpr std::int64_t kSpacingSearch = 110'000;

class Prober {
 public:
  bool take(const ts::Packet& packet) {
    ++index_;
    if (!packet.errored()) {
      if (!found_.t2mi_pid && index_ <= kT2miSearch) look_for_t2mi(packet);
      if (packet.scrambled() && !found_.scrambled_pid) found_.scrambled_pid = packet.pid();
      if (packet.pid() == found_.t2mi_pid) time_by_frames(packet);
      time_by_pcr(packet);
      if (packet.pid() == ts::Pid::kMip && !measured_) time_by_mip(packet);
    }
    return index_ < kSpacingSearch && !(measured_ && index_ > kT2miSearch);
  }

  const Probe& found() const { return found_; }

 private:
  void look_for_t2mi(const ts::Packet& packet) {
    finder_.take(packet);
    if (!finder_.pids().empty()) found_.t2mi_pid = *finder_.pids().begin();
  }

  void time_by_frames(const ts::Packet& packet) {
    demux_.read(packet, [&](const dvbt2::T2miItem& item) {
      if (!item.l1 || !demux_.timestamp()) return;
      if (last_frame_end_ && !measured_) {
        found_.spacing =
            item.l1->mode.frame_duration() / std::max<std::int64_t>(1, index_ - *last_frame_end_);
        measured_ = true;
      }
      last_frame_end_ = index_;
    });
  }

  void time_by_pcr(const ts::Packet& packet) {
    const auto pcr = packet.pcr();
    if (!pcr || measured_) return;
    if (const auto last = pcrs_.find(packet.pid());
        last != pcrs_.end() && !packet.discontinuity()) {
      const Ticks step = *pcr - last->second.first;
      measured_ = step > 0s && step <= 1s;
      if (measured_) found_.spacing = Period{step.count(), index_ - last->second.second};
    }
    pcrs_.insert_or_assign(packet.pid(), std::pair{*pcr, index_});
  }

  void time_by_mip(const ts::Packet& packet) {
    const auto mip = dvbt::parse_mip(packet);
    if (const auto mode = mip ? dvbt::decode(mip->tps) : std::nullopt)
      found_.spacing = mode->slot();
  }

  Probe found_;
  std::int64_t index_ = 0;
  bool measured_ = false;
  T2miFinder finder_;
  dvbt2::T2miDemux demux_;
  std::optional<std::int64_t> last_frame_end_;
  std::map<ts::Pid, std::pair<ts::Pcr, std::int64_t>> pcrs_;
};

}  // namespace

Probe probe(file::Recording& recording) {
  return probe([&](const auto& visit) { recording.scan(visit); });
}

Probe probe(const Scan& scan) {
  Prober prober;
  scan([&](const ts::Packet& packet) { return prober.take(packet); });
  return prober.found();
}

}  // namespace sfn::analysis
