#pragma once

#include "firmware/checks/findings.h"
#include "firmware/proto/api.pb.h"
#include "platform/machine.h"

namespace sfn::monitor {

/// The results of some tests on one live stream, as the status shows them.
class TestResults {
 public:
  /// A test fails for this long after its last error.
  static constexpr Ticks kPersistence = 2s;

  /// `numbers` are those of `first` and the checks after it.
  TestResults(const std::string& name, std::uint32_t input_number, analysis::Check first,
              std::span<const std::uint32_t> numbers);

  /// Takes what has been found since the last call. With null, nothing has been tested.
  void collect(analysis::Findings* findings, const platform::Clocks& now);
  void count_unchecked(std::size_t packets) {
    report_.set_unchecked_packets(report_.unchecked_packets() + packets);
  }

  proto::Status::Stream& report() { return report_; }

 private:
  analysis::Check first_;
  std::vector<platform::Uptime> failed_;
  proto::Status::Stream report_;
};

}  // namespace sfn::monitor
