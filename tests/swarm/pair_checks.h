#pragma once

#include "tests/swarm/excuses.h"

namespace sfn::test::swarm {

/// What must hold in a story whose plain site and site with spares are the two boxes of a pair.
class PairChecks {
 public:
  PairChecks(SwarmNetwork& network, const Excuses& excuses);
  PairChecks(const PairChecks&) = delete;
  PairChecks& operator=(const PairChecks&) = delete;
  ~PairChecks();

  /// Call it at least ten times a second. `is_sound` says which sites have had no fault lately.
  void check(const std::array<bool, kSiteCount>& is_sound);

 private:
  /// The timestamp and the sequence number.
  using Key = std::pair<std::uint32_t, unsigned>;
  struct Copies {
    Utc first_seen;
    std::optional<std::size_t> of_control{};  // Hashes of whole datagrams.
    std::optional<std::size_t> first_of_pair{};
    int first_from = 0;
  };

  void take(int site, ts::ByteView datagram);
  void check_datagrams();
  void check_reboots();

  SwarmNetwork& network_;
  const Excuses& excuses_;
  std::map<Key, Copies> datagrams_;
  Utc excused_;  // When the exciter last had no sound box to rely on.
  bool reboots_were_due_ = false;
};

}  // namespace sfn::test::swarm
