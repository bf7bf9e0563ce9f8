#pragma once

#include <map>
#include <set>

#include "firmware/core/channel/listener.h"
#include "firmware/core/channel/plan_parts.h"

namespace sfn::analysis {

/// What one PID's control channel has said in a recording. A recording has no clock, so nothing
/// counts as stale.
struct ChannelSurvey {
  struct Network {
    std::optional<channel::Plans> plans;
    std::optional<channel::StandingOrders::Network> orders;
    std::vector<channel::Cue> cues;  ///< Each that differs from the one before, up to kMostCues.
    std::int64_t hashes = 0;
    std::optional<channel::WitnessHash> last_hash;
    channel::PlanCollector carousel;
  };
  static constexpr std::size_t kMostCues = 32;

  std::set<std::pair<channel::Unit, channel::KeyId>> senders;  ///< Up to kMostKeys.
  channel::Reception reception;
  channel::Time first = channel::kEndOfTime;
  channel::Time last;
  std::optional<channel::Status> status;
  std::optional<channel::WitnessReport> witness_report;
  std::map<channel::Tag, Network> networks;  ///< Up to kMostNetworks.
};

/// Finds control channels on any PID.
class ChannelSurveyor {
 public:
  /// Two head-ends for each of several operators. Further PIDs are not read.
  static constexpr std::size_t kMostChannels = 16;

  /// Without keys, signatures are not checked.
  explicit ChannelSurveyor(std::vector<channel::PublicKey> keys) : keys_(std::move(keys)) {}

  void take(const ts::Packet& packet);
  std::map<ts::Pid, ChannelSurvey> finish();

 private:
  void take(ChannelSurvey& survey, ts::ByteView section) const;

  std::vector<channel::PublicKey> keys_;
  std::map<ts::Pid, ts::SectionReader> readers_;
  std::map<ts::Pid, ChannelSurvey> surveys_;
};

}  // namespace sfn::analysis
