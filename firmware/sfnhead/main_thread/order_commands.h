#pragma once

#include "firmware/sfnhead/main_thread/network_state.h"

namespace sfn::head {

struct OrderOutcome {
  std::vector<NetworkState*> changed{};  ///< They are yet to be stored.
  std::string words{};
  bool is_question = false;  ///< An alert needs confirmation, and nothing has changed.
};

/// Carries out an operator's order on the networks that it fits. Throws std::invalid_argument to
/// refuse it, and then changes nothing.
OrderOutcome give_order(const proto::Order& order, NetworkStates& networks, channel::Time now);

/// In the network's plan, or its next. Null if neither has it.
const engine::Substitution* find_substitution(const NetworkState& network, channel::Tag tag);

}  // namespace sfn::head
