#pragma once

#include "tools/analysis/plp_extractor.h"

namespace sfn::headend {

/// The transport stream that an input's services are in: a recording, or a PLP of its T2-MI.
class InputStream {
 public:
  /// Throws if the recording lacks that PLP.
  InputStream(const std::string& path, std::optional<dvbt2::PlpId> plp);

  /// Empty at the end. Valid until the next call.
  ts::Batch next();
  /// See file::Recording.
  void start_last_pass();

  const std::string& name() const { return name_; }
  /// In the T2-MI so far.
  std::int64_t gaps() const { return extractor_ ? extractor_->gaps() : 0; }

 private:
  file::ReportedRecording recording_;
  std::string name_;
  std::optional<dvbt2::PlpAddress> address_;
  std::optional<analysis::PlpExtractor> extractor_;
  ts::Packets unread_;  // Of the T2-MI.
};

}  // namespace sfn::headend
