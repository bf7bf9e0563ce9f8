#pragma once

#include "firmware/core/engine/output.h"
#include "tools/analysis/verify.h"

namespace sfn::tool {

/// The tests that a site runs live, priorities 1 and 2 of TR 101 290, on each recorded feed, on
/// the output, and on each PLP of that.
class StreamTests {
 public:
  void take_feed(const std::string& name, const ts::Batch& batch);
  void take_frame(const engine::Plan& plan, const engine::FrameHead& head, ts::Packets packets);
  /// Ends the tests, and returns lines for those that failed.
  std::string finish();

 private:
  /// As at a site, the tests start afresh where a stream breaks off.
  struct Tested {
    std::unique_ptr<analysis::Verifier> verifier;
    Ticks earlier{};  // The length of the parts before this one.
  };

  void end_part(const std::string& name, Tested& stream, bool broken);

  std::map<std::string, Tested> feeds_;
  Tested output_;
  Instant output_reached_;
  std::optional<ts::Pid> t2mi_pid_;
  std::map<std::pair<std::string, analysis::Check>, analysis::Finding> failed_;
};

}  // namespace sfn::tool
