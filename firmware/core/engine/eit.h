#pragma once

#include "firmware/core/engine/multiplex.h"

namespace sfn::engine {

/// Picks the listed services' sections from one feed's EIT PID and readdresses them. A service's
/// own lane gets them as EIT actual, and the rest as EIT other.
class EitReader {
 public:
  struct Outcome {
    bool incomplete = false;  ///< The packet continues a section that we do not have.
    bool corrupt = false;
    int dropped = 0;
  };

  EitReader(FeedIndex feed, Instant start);

  Outcome read(const ts::Packet& packet, Instant now, const Plan& plan, const Directory& directory,
               Multiplex& multiplex);
  void interrupt() { sections_ = {}; }

  /// False while a section that began before the site started may still be coming.
  bool caught_up(Instant now) const { return now >= behind_until_; }

 private:
  void forward(ts::ByteView bytes, Instant now, const Plan& plan, const Directory& directory,
               Multiplex& multiplex, Outcome& outcome);

  FeedIndex feed_;
  ts::SectionFilter present_following_;
  ts::SectionFilter present_following_other_;
  ts::SectionFilter schedule_;
  ts::SectionFilter schedule_other_;
  ts::SectionReader sections_;
  ts::Bytes scratch_;
  std::map<ServiceSource, Instant> last_present_following_;
  Instant last_packet_ = kLongAgo;
  Instant behind_until_;
  bool seen_start_ = false;
};

}  // namespace sfn::engine
