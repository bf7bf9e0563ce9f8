#pragma once

#include <optional>
#include <string>
#include <vector>

#include "firmware/core/time/ticks.h"

namespace sfn::file {

/// What a receiver knew of a feed, and a file of packets cannot show. It is kept beside the file
/// NAME, as NAME.losses, so that the file stays an ordinary transport stream:
///
///     # sfnsync losses, format 1
///     date 2027-03-01T02:00:00.000000Z
///     20384 lost 7
///     31409 silent
///     31409 broken
///
/// The first number counts the packets that come before the loss.
struct LossList {
  struct Loss {
    std::int64_t before = 0;
    std::size_t lost = 0;
    bool broken = false;  ///< Something of unknown size is missing.
    bool silent = false;  ///< The receiver has given up waiting for the feed.
  };

  static constexpr const char* kExtension = ".losses";

  /// It is empty if the recording has none. Throws std::invalid_argument, naming the line.
  static LossList beside(const std::string& recording);
  static std::string first_lines(Utc date);
  static std::string lines_for(const Loss& loss);

  std::optional<Utc> date{};  ///< Of the first packet, by the receiver's clock.
  std::vector<Loss> losses{};
};

}  // namespace sfn::file
