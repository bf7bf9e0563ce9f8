#pragma once

#include "firmware/management/fleet/fleet.h"

// Picks the sites of one SFN from a list.
namespace sfn::fleet {

/// An empty name chooses all.
struct Choice {
  std::string multiplex;
  std::string network;
  bool only_sites = true;  ///< Head-ends are left out, and so are the sites of other networks.
};

/// Keeps the chosen members, each with the status of the chosen multiplex. Whoever has not answered
/// stays. Throws std::invalid_argument if none is left.
void keep_chosen(Members& members, const Choice& choice);

/// Throws std::invalid_argument unless one plan can be meant for them all.
void require_one_sfn(const Members& members);

}  // namespace sfn::fleet
