#pragma once

#include <deque>

#include "firmware/core/engine/output.h"
#include "firmware/proto/api.pb.h"

namespace sfn::site {

/// The latest frames, by which sites are compared.
class FrameHistory {
 public:
  /// Sites that are asked half a minute apart still have a minute in common.
  static constexpr Ticks kSpan = 90s;
  /// That long in frames of 5.5 ms.
  static constexpr std::size_t kMostFrames = 16'384;

  struct Frame {
    Utc start;
    std::optional<Utc> emission;
    engine::Fingerprint fingerprint{};
    std::int64_t unproven = 0;
    bool sent = false;
  };

  void add(const Frame& frame);
  /// Replaces the status's frames with the latest `count`.
  void list(proto::Status& status, std::size_t count = kMostFrames) const;
  /// A line for each, with its start and its fingerprint.
  std::string lines() const;

 private:
  std::deque<Frame> frames_;
};

}  // namespace sfn::site
