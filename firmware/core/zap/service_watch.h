#pragma once

#include "firmware/core/engine/source_tables.h"

namespace sfn::zap {

/// Finds where a decoder can start: by the random access indicator or, without it, by the
/// MPEG-2, H.264 or HEVC headers before a picture's first slice.
class AccessFinder {
 public:
  /// Returns when the PES packet began, once it is known to be an access point.
  std::optional<Instant> read(const ts::Packet& packet, std::uint8_t stream_type, Instant now);

 private:
  std::optional<Instant> began_;
  std::uint32_t window_ = UINT32_MAX;
};

/// Follows one service: its PMT, its PIDs and its access points.
class ServiceWatch {
 public:
  enum class Kind : std::uint8_t { kOther, kPat, kPmt, kEcm, kComponent };
  struct Seen {
    Kind kind = Kind::kOther;
    bool changed = false;  ///< Its PAT or PMT.
    std::optional<Instant> access{};
  };

  explicit ServiceWatch(ts::ServiceId service);
  Seen read(const ts::Packet& packet, Instant now);

  const std::optional<ts::Pmt>& pmt() const { return pmt_; }
  ts::Pid pmt_pid() const { return pmt_pid_; }
  const std::optional<ts::Table>& pat() const { return tables_.pat(); }

 private:
  void follow();

  ts::ServiceId service_;
  engine::SourceTables tables_;
  std::optional<ts::Pmt> pmt_;
  ts::Pid pmt_pid_ = ts::Pid::kNull;
  std::vector<Kind> kinds_;
  std::optional<ts::Component> video_;
  AccessFinder finder_;
};

}  // namespace sfn::zap
