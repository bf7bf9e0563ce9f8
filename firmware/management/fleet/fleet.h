#pragma once

#include <functional>

#include "firmware/management/client/remote_site.h"
#include "firmware/management/fleet/agreement.h"
#include "firmware/management/fleet/site_list.h"

namespace sfn::fleet {

/// A listed site, and what it last said.
struct Member {
  Entry entry;
  std::unique_ptr<client::Site> site;
  SiteFrames heard{};

  /// The list's name for it, or else its own, or else its address.
  std::string name() const;
  /// Says so, if another site than the listed one has answered.
  std::optional<std::string> wrong_site() const;
};

using Members = std::vector<Member>;
/// Called from one thread at a time. Returning false leaves the rest undone.
using Progress = std::function<bool(std::size_t done, std::size_t all)>;

/// Talks to none of them yet. Throws std::invalid_argument if a credential is missing.
Members enlist(const std::vector<Entry>& entries, client::Credentials credentials);

/// Calls `work` for each index below `count`, many at once. It must not throw.
void in_parallel(std::size_t count, const std::function<void(std::size_t)>& work,
                 const Progress& progress);

enum class Depth : std::uint8_t { kStatus, kAllFrames };
/// Asks them all at nearly the same time, so that their lists of frames overlap.
void poll_all(Members& members, Depth depth, const Progress& progress);

/// The verdict on one multiplex of a site, or on a site that has not answered.
struct Judged {
  std::size_t member = 0;
  std::string network;  ///< It is compared with the others of this name.
  SiteFrames heard;     ///< With the view of the multiplex.
  Agreement agreement{};
};

/// In the members' order, and within a member in the order of its multiplexes.
///
/// A multiplex belongs to its control channel's network. Without a channel it belongs with the
/// multiplexes of its name. With neither, it joins the list's only network, or else the network in
/// which another site has its plan.
std::vector<Judged> judge_members(const Members& members);

}  // namespace sfn::fleet
