#pragma once

#include "firmware/core/zap/zapper.h"

namespace sfn::zap {

/// A receiver that tunes in at every moment of a stream: it needs the PAT, then the PMT, then an
/// ECM if there is one, each with its handling time, and then an access point.
class Meter {
 public:
  struct Report {
    Ticks mean{};
    Ticks worst{};
    BitRate tables{};
  };

  /// A day of tables at ten a second. It measures no further.
  static constexpr std::size_t kMostEvents = 1'000'000;

  Meter(ts::ServiceId service, const Timing& timing) : timing_(timing), watch_(service) {}

  void take(const ts::Packet& packet, Instant now);
  /// Nothing if no picture could ever be shown.
  std::optional<Report> report() const;
  bool found_service() const { return watch_.pmt().has_value(); }

 private:
  struct Copy {
    Instant began;
    Instant ended;
    std::size_t packets = 1;
  };

  Timing timing_;
  ServiceWatch watch_;
  std::map<ServiceWatch::Kind, std::vector<Copy>> copies_;
  std::vector<Instant> accesses_;
  std::int64_t table_packets_ = 0;
  std::optional<Instant> first_;
  Instant last_;
};

}  // namespace sfn::zap
