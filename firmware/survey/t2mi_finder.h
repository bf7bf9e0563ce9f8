#pragma once

#include <bitset>
#include <map>
#include <set>

#include "firmware/core/dvbt2/piping.h"

namespace sfn::analysis {

/// Finds the PIDs that carry T2-MI by its CRCs, so that it needs no PMT.
class T2miFinder {
 public:
  void take(const ts::Packet& packet);
  const std::set<ts::Pid>& pids() const { return found_; }
  /// Those with the framing packets of DVB-SIS. They may be among pids() too.
  const std::set<ts::Pid>& sis_pids() const { return sis_; }

 private:
  struct Search {
    dvbt2::T2miReader reader;
    std::optional<unsigned> count;
    int packets = 0;
  };

  std::map<ts::Pid, Search> searches_;
  std::bitset<ts::kPidCount> decided_;
  std::set<ts::Pid> found_;
  std::set<ts::Pid> sis_;
};

}  // namespace sfn::analysis
