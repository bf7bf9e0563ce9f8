#pragma once

#include "firmware/daemon/key_commands.h"
#include "firmware/sfnhead/main_thread/maintenance_controller.h"
#include "firmware/sfnhead/main_thread/sentinels.h"
#include "firmware/sfnhead/main_thread/witness.h"

// What an operator does to a network's plans. A mistake here reaches every site, so more is refused
// than at a site. A refusal is a std::invalid_argument.
namespace sfn::head {

inline constexpr const char* kTapLostWords = "the channel does not come back on the tap";

/// Of the carousel, before a change is announced. A site that loses a part in two of them still has
/// the plan in time.
inline constexpr int kLeastRounds = 3;

/// Whether a head-end is fit to speak for a network.
struct Preconditions {
  bool tap_lost = false;
  /// Who has another plan in force, and which, such as: the twin has plan 0123456789abcdef.
  std::string other_plan{};
  std::vector<std::string> scheduled_with{};  ///< See joint_change.h.
};

/// What a change is judged by.
struct ChangeContext {
  const Settings& settings;
  const channel::PublicKey& key;
  const config::InputArray<daemon::FeedContents>& taps;
  std::vector<SharedPlan> carousel;
  platform::Uptime now;
  Utc date;
  const daemon::KeyCommands& keys;
  Preconditions preconditions;
  std::vector<Sentinels::Answer> sentinels;
  const MaintenanceController* maintenance = nullptr;  ///< Null if the head-end sends no keys.
};

/// The plans that a network would have, and words for that.
struct PlanChange {
  std::optional<PlanSet> plans;  ///< Nothing if it has them already.
  std::string words;
  std::vector<std::string> warnings{};
  std::string diff{};
  /// Why it looks like another network's plan, or "". It then needs confirmation.
  std::string needs_confirming{};
};

PlanChange check_new_plan(const NetworkState& network, const proto::Request::Apply& file,
                          const ChangeContext& context);
PlanChange check_cancelling(const NetworkState& network, bool force, Utc date,
                            const Preconditions& preconditions);

}  // namespace sfn::head
