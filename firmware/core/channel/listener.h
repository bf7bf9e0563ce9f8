#pragma once

#include <functional>
#include <map>
#include <tuple>

#include "firmware/core/channel/payloads.h"

namespace sfn::channel {

/// What has become of the messages on a channel.
struct Reception {
  std::int64_t accepted = 0;
  std::int64_t untrusted = 0;  ///< Their key is not among ours.
  std::int64_t forged = 0;     ///< Their signature is wrong.
  std::int64_t stale = 0;      ///< Too old, from the future, or replayed.
  std::int64_t malformed = 0;  ///< Cut short, too long, or with a wrong CRC.
  std::int64_t unchecked = 0;  ///< There were too many at once.
};

/// Reads a channel's packets, and passes on only the messages that are whole, fresh and signed by a
/// trusted key.
class Listener {
 public:
  static constexpr Ticks kOldest = 10s;
  static constexpr Ticks kFarthestAhead = 5s;
  /// On each PID, between two calls of begin(). A head-end sends that many in a few seconds.
  static constexpr int kMostChecks = 64;

  using Sink = std::function<void(const Message&, const Payload&)>;

  explicit Listener(std::vector<PublicKey> keys) : keys_(std::move(keys)) {}

  /// The next packets come at this time, give or take `doubt`.
  void begin(Utc now, Ticks doubt = {});
  void take(const ts::Packet& packet, const Sink& sink);

  const Reception& reception() const { return reception_; }

 private:
  /// Returns the count that the section adds to.
  std::int64_t& judge(ts::Pid pid, ts::ByteView section, const Sink& sink);

  std::vector<PublicKey> keys_;
  std::map<ts::Pid, ts::SectionReader> readers_;
  std::map<std::tuple<KeyId, Unit, Kind>, Time> latest_;
  Utc now_;
  Ticks doubt_{};
  std::map<ts::Pid, int> checks_;
  Reception reception_;
};

}  // namespace sfn::channel
