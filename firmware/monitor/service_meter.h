#pragma once

#include <bitset>

#include "firmware/checks/psi_tables.h"
#include "firmware/proto/api.pb.h"

namespace sfn::monitor {

/// The services of a relayed transport stream, as its own tables give them, with their rates.
class ServiceMeter {
 public:
  void take(ts::Packets packets);
  /// The services, with their rates over `length`, which is the time since the last call.
  std::vector<proto::Status::Service> measure(Ticks length);

 private:
  analysis::PsiTables psi_;
  std::vector<std::uint32_t> packets_ = std::vector<std::uint32_t>(ts::kPidCount);  // By PID.
  std::bitset<ts::kPidCount> has_tables_{(1ULL << ts::index(ts::Pid::kFirstFree)) - 1};
};

}  // namespace sfn::monitor
