#pragma once

#include "drivers/ptp/management.h"
#include "platform/clock.h"
#include "platform/descriptor.h"

namespace sfn::ptp {

/// How the last attempt to reach ptp4l's socket ended.
enum class Access : std::uint8_t { kMissing, kForbidden, kOpen };

/// What ptp4l has said, and when.
struct Reception {
  Access access = Access::kMissing;
  platform::Uptime answered = platform::kBeforeBoot;  ///< When it was asked for `report`.
  redundancy::PtpReport report{};
};

/// The program that follows a PTP grandmaster.
class Follower {
 public:
  virtual ~Follower() = default;
  /// Takes in the answers that have come. It never waits.
  virtual const Reception& read() = 0;
};

/// Asks ptp4l through its management socket, several times a second.
class Ptp4l final : public Follower {
 public:
  /// Without a path, it tries ptp4l's default sockets.
  explicit Ptp4l(std::string path) : path_(std::move(path)) {}

  const Reception& read() override;

 private:
  void connect();
  void take_answers();
  void ask(platform::Uptime now);
  bool send(DataSet wanted, Domain domain);

  std::string path_;
  platform::Descriptor socket_;
  std::optional<Domain> domain_;
  std::uint8_t next_domain_tried_ = 0;
  std::uint16_t sequence_ = 0;
  platform::Uptime asked_ = platform::kBeforeBoot;
  Answers answers_;
  Reception reception_;
};

}  // namespace sfn::ptp
