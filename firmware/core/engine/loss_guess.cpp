#include "firmware/core/engine/loss_guess.h"

#include <set>

namespace sfn::engine {
namespace {

/// Packets of one PID that are missing between two places.
struct Shortage {
  ts::Pid pid{};
  std::ptrdiff_t after = 0;  ///< Negative if that packet came before the interval.
  std::ptrdiff_t before = 0;
  std::ptrdiff_t count = 0;
};

struct LastPacket {
  ts::Continuity continuity;
  std::ptrdiff_t at = -1;
};

bool is_counted(const ts::Packet& packet) {
  return !packet.errored() && packet.has_payload() && packet.pid() != ts::Pid::kNull;
}

/// In the order in which they show. `first(pid)` says what was last seen before the packets.
template <class First>
std::vector<Shortage> find_shortages(ts::Packets packets, const First& first) {
  std::vector<Shortage> found;
  std::map<ts::Pid, LastPacket> last_packets;
  for (std::ptrdiff_t at = 0; at < std::ssize(packets); ++at) {
    const ts::Packet& packet = packets[static_cast<std::size_t>(at)];
    if (!is_counted(packet)) continue;
    auto known = last_packets.find(packet.pid());
    if (known == last_packets.end())
      known = last_packets.emplace(packet.pid(), first(packet.pid())).first;
    LastPacket& last = known->second;
    const unsigned skipped = last.continuity.skipped_by(packet);
    if (last.continuity.follow(packet) == ts::Continuity::Step::kGap)
      found.push_back({packet.pid(), last.at, at, skipped});
    last.at = at;
  }
  return found;
}

/// The one nearest to `ideal` that lies within the shortage, or none.
auto nearest(const std::set<std::ptrdiff_t>& places, const Shortage& shortage,
             std::ptrdiff_t ideal) {
  const auto fits = [&](auto place) { return *place > shortage.after && *place < shortage.before; };
  const auto later = places.lower_bound(ideal);
  const bool later_fits = later != places.end() && fits(later);
  if (later == places.begin() || !fits(std::prev(later))) return later_fits ? later : places.end();
  return later_fits && *later - ideal < ideal - *std::prev(later) ? later : std::prev(later);
}

}  // namespace

LossGuess guess_loss(ts::Packets interval, const ContinuityWatch& watch, std::size_t unclaimed) {
  std::set<std::ptrdiff_t> errored;
  for (std::size_t at = 0; at < interval.size(); ++at) {
    if (interval[at].errored()) errored.insert(errored.end(), static_cast<std::ptrdiff_t>(at));
  }
  LossGuess guess;
  for (const auto& shortage :
       find_shortages(interval, [&](ts::Pid pid) { return LastPacket{watch.continuity(pid)}; })) {
    // A PID's packets come about evenly.
    for (std::ptrdiff_t turn = 1; turn <= shortage.count; ++turn) {
      const auto ideal =
          shortage.after + (shortage.before - shortage.after) * turn / (shortage.count + 1);
      if (const auto place = nearest(errored, shortage, ideal); place != errored.end()) {
        guess.owners.emplace(*place, shortage.pid);
        errored.erase(place);
      } else if (shortage.after < 0 && guess.earlier.size() < unclaimed) {
        guess.earlier.push_back(shortage.pid);
      }
    }
  }
  guess.unclaimed = errored.size();
  return guess;
}

std::size_t find_hole(ts::Packets before, ts::Packets interval) {
  const auto shortages = find_shortages(interval, [&](ts::Pid pid) {
    LastPacket last;
    for (const auto& packet : before) {
      if (packet.pid() == pid && is_counted(packet)) last.continuity.follow(packet);
    }
    return last;
  });
  // With no gap in sight, the hole is too near the end to show yet, or held only null packets.
  if (shortages.empty()) return interval.size();
  const std::ptrdiff_t latest = shortages.front().before;
  std::ptrdiff_t earliest = 1;  // The reference PCR stays first.
  for (const auto& shortage : shortages) {
    if (shortage.after < latest) earliest = std::max(earliest, shortage.after + 1);
  }
  return static_cast<std::size_t>((earliest + latest + 1) / 2);
}

}  // namespace sfn::engine
