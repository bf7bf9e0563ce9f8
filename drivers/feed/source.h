#pragma once

#include "drivers/rtp/receiver.h"
#include "firmware/core/redundancy/input_selector.h"

namespace sfn::feed {

using redundancy::SelectorContext;
using Sink = rtp::Receiver::Sink;

/// What a demodulator says of its signal.
struct Tuner {
  bool locked = false;
  int level = 0;    ///< Percent.
  int quality = 0;  ///< Percent.
  std::optional<int> level_millidbm{};
  std::optional<int> carrier_to_noise_millidb{};
};

inline constexpr std::size_t kMostCopies = 3;

struct CopyStatus {
  redundancy::InputHealth health{};
  std::optional<Tuner> tuner{};
  net::Discards discards{};
};

struct SourceStatus {
  rtp::ReceiverStatus network{};
  std::optional<Tuner> tuner{};
  std::size_t copy_count = 0;  ///< 0 if there is but one.
  std::array<CopyStatus, kMostCopies> copies{};
};

/// One of several copies of a feed.
struct CopyOfFeed {
  std::size_t place = 0;  ///< 0 is the main input.
  std::size_t count = 0;
  bool is_numbered = false;
};
using CopySink = std::function<void(CopyOfFeed, const ts::Batch&)>;

/// Where one feed comes from. No call blocks, unless on a file or a device; see ThreadedSource.
class Source {
 public:
  virtual ~Source() = default;

  /// Called before the ports are polled.
  virtual void follow(const SelectorContext& /*selector_context*/, Uptime /*now*/) {}

  /// Passes on what has come, and returns whether there was any. A recording gives nothing
  /// unless `needs_data`; a live source cannot wait.
  virtual bool poll(Uptime now, bool needs_data) = 0;
  virtual SourceStatus status() const { return {}; }
  /// Its datagrams have numbers, so it reports each loss, and passes on no datagram twice.
  virtual bool is_numbered() const { return false; }
  /// If it merges copies, it also gives each copy to this, as it comes.
  virtual void tee_copies(const CopySink& /*sink*/) {}
  /// True once a recording or standard input has no more.
  virtual bool ended() const { return false; }
  virtual bool is_recording() const { return false; }
};

}  // namespace sfn::feed
