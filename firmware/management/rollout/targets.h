#pragma once

#include "firmware/lineup/lineup.h"
#include "firmware/management/fleet/fleet.h"

// Which box gets which plan.
namespace sfn::rollout {

/// A head-end, or one multiplex of a site, and what has become of it.
struct Target {
  enum class State : std::uint8_t {
    kReady,
    kPassedOver,  ///< There is nothing to do there.
    kUnreachable,
    kLocal,
    kRefused,
    kSent,
    kUndone,
    kStuck,  ///< It may have the change, and could not be told to drop it.
  };

  bool is_head_end() const { return status.has_head_end(); }
  bool is_ready() const { return state == State::kReady; }
  bool is_in_order() const {
    return is_ready() || state == State::kPassedOver || state == State::kSent;
  }
  /// "hilltop", or "hilltop, a" at a site whose multiplexes have names.
  std::string name() const;
  void set(State next, std::string words) {
    state = next;
    detail = std::move(words);
  }

  const fleet::Member* member = nullptr;
  proto::Status status{};  ///< At a site, the view of its multiplex.
  /// The names of its plans. A site's multiplex has one.
  std::vector<std::string> plans{};
  State state = State::kReady;
  std::string detail{};
  std::vector<std::string> warnings{};
};

/// One for each head-end and for each multiplex of a site, with no plans yet. The members have been
/// asked for their status. `is_local` says that local mode is no obstacle.
std::vector<Target> list_targets(const fleet::Members& members, bool is_local);

/// Gives each ready target the names of its plans, of those in `wanted`. A network goes through the
/// first head-end that has it, and otherwise to its sites.
void assign_plans(std::vector<Target>& targets, const lineup::Lineup& lineup,
                  const std::set<std::string>& wanted);

}  // namespace sfn::rollout
