#pragma once

#include <map>
#include <string>

#include "firmware/core/ts/section.h"

namespace sfn::test {

/// Follows each table of a stream as a receiver does, by its version.
class VersionWatch {
 public:
  void take(ts::Packets packets);
  /// For each table, how many sections have changed while its version did not.
  const std::map<std::string, int>& unnoticed() const { return unnoticed_; }

 private:
  struct Held {
    unsigned version = 0;
    std::map<unsigned, ts::Bytes> sections;
  };

  std::map<ts::Pid, ts::SectionReader> readers_;
  std::map<std::string, Held> tables_;
  std::map<std::string, int> unnoticed_;
};

}  // namespace sfn::test
