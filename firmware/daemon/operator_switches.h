#pragma once

#include "firmware/daemon/store.h"
#include "firmware/proto/api.pb.h"

namespace sfn::daemon {

/// What an operator has switched: the mute, local mode and the management address.
class OperatorSwitches {
 public:
  /// With an empty `folder`, nothing outlasts the process.
  /// If the stored switches are damaged, a box that `radiates` starts muted. Any other takes older
  /// ones.
  OperatorSwitches(const std::filesystem::path& folder, UnwrittenFiles& unwritten, bool radiates);

  const proto::Switches& get() const { return switches_; }
  /// Throws std::invalid_argument if they are wrong.
  static void check(const proto::Switches& switches);
  /// If they cannot be stored yet it throws, and they hold all the same.
  void set(const proto::Switches& switches);

 private:
  void write_network_file() const;

  std::filesystem::path folder_;
  UnwrittenFiles& unwritten_;
  Store store_;
  proto::Switches switches_;
};

}  // namespace sfn::daemon
