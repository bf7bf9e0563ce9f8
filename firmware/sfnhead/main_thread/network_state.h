#pragma once

#include <deque>

#include "firmware/config/head_settings.h"
#include "firmware/core/redundancy/mute_orders.h"
#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/core/redundancy/serial.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"
#include "firmware/sfnhead/main_thread/schedule.h"

namespace sfn::head {

/// A plan, ready for the carousel.
struct SentPlan {
  /// Three of them fit one stored file. It is room for 5000 transmitters.
  static constexpr std::size_t kLongestText = std::size_t{512} * 1024;

  config::PlanFile file;
  std::vector<channel::PlanPart> parts;
};
using SharedPlan = std::shared_ptr<const SentPlan>;

/// A network's plans at one time.
struct PlanSet {
  channel::Time serial{};
  SharedPlan current{};
  SharedPlan next{};

  channel::Plans list(channel::Tag network) const;
  redundancy::PlanSchedule schedule() const;
  /// Without a plan that is over by then. A head-end with no clock or no tap has not retired it.
  PlanSet as_of(Utc time) const {
    return schedule().phase_at(time) == redundancy::PlanPhase::kSettled ? PlanSet{serial, next}
                                                                        : *this;
  }
  /// Null if there is none.
  const SharedPlan& in_force_at(Utc time) const {
    return schedule().phase_at(time) >= redundancy::PlanPhase::kTakingOver ? next : current;
  }
  bool operator==(const PlanSet&) const = default;
};

using redundancy::is_newer;
using redundancy::serial_after;

/// Throws std::invalid_argument unless this firmware can read what is stored of a network.
void check_stored_network(const std::string& name, const std::filesystem::path& folder);

/// All that a head-end stores of one network.
class NetworkState {
 public:
  /// What is damaged counts as never known, and the twin or the operator gives it again.
  NetworkState(NetworkSettings settings, const std::filesystem::path& folder,
               daemon::Journal& journal);

  const NetworkSettings& settings() const { return settings_; }
  const std::string& name() const { return settings_.name; }
  channel::Tag tag() const { return tag_; }

  /// Throws std::invalid_argument if it is no plan, or too large to send.
  SharedPlan prepare(const std::string& file_name, std::string_view bytes) const;
  const PlanSet& plans() const { return plans_; }
  const std::string& previous_plan() const { return previous_; }
  /// It also ends a substitution that the plan in force no longer defines.
  void set_plans(PlanSet plans, daemon::IfUnwritable otherwise);
  /// The next plan becomes the current one, once sites need no other. If that was done by a wrong
  /// date, it is undone.
  void follow_time(const redundancy::TimeEvidence& time);

  /// Stores the orders below. If the disk fails they hold all the same, and are written later.
  void keep() { save(plans_, previous_, daemon::IfUnwritable::kRetry); }
  channel::StandingOrders::Network standing_orders() const;

  redundancy::MuteOrders mutes;
  channel::Suspension suspension;
  Schedule schedule;

 private:
  void load();
  void save(const PlanSet& plans, const std::string& previous, daemon::IfUnwritable otherwise);
  void reinstate_previous(Utc now);

  NetworkSettings settings_;
  channel::Tag tag_;
  daemon::Journal& journal_;
  daemon::Store store_;
  PlanSet plans_;
  std::string previous_;
};

using NetworkStates = std::deque<NetworkState>;

/// The one of that name, or with "" the only one. Throws std::invalid_argument, naming the others.
NetworkState& find_network(NetworkStates& network_states, const std::string& name);

}  // namespace sfn::head
