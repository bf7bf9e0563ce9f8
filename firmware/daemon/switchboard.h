#pragma once

#include "firmware/daemon/store.h"
#include "firmware/proto/api.pb.h"

namespace sfn::daemon {

/// What an operator has switched: the mute, local mode and the management address.
class Switchboard {
 public:
  /// With an empty `folder`, nothing outlasts the process.
  explicit Switchboard(const std::filesystem::path& folder);

  const proto::Switches& get() const { return switches_; }
  /// Throws std::invalid_argument if they are wrong.
  static void check(const proto::Switches& switches);
  /// If they cannot be stored it throws, and they hold all the same.
  void set(const proto::Switches& switches);

 private:
  void write_network_file() const;

  std::filesystem::path folder_;
  Store store_;
  proto::Switches switches_;
};

}  // namespace sfn::daemon
