#pragma once

#include <vector>

#include "firmware/proto/api.pb.h"

// The status of a site with several multiplexes has the box's fields once, and a part for each
// multiplex. A *view* joins the box's fields with one part. It reads like the status of a site that
// has only that multiplex.
namespace sfn::client {

/// Stands for every multiplex in a request to mute or unmute.
inline constexpr std::string_view kAllMultiplexes = "all";

bool is_on_air(const proto::Status& status);
/// Whether an operator has muted this multiplex, by its name or with all others.
bool is_muted(const proto::Switches& switches, const std::string& multiplex);

/// `part` is one of the site's `multiplexes`.
proto::Status view_of(const proto::Status& site, const proto::Status& part);
/// One for each multiplex. A site with one multiplex, and a head-end, is its own only view.
std::vector<proto::Status> views_of(const proto::Status& site);

/// The emergency alerts that are on at a site or at a head-end, each once.
std::vector<proto::Status::Substitution> alerts_of(const proto::Status& status);

/// The higher, the worse.
int badness_of(proto::Status::State state);
/// Gives a site with several multiplexes the state and the reason of the worst one.
void show_worst_multiplex(proto::Status& site);

}  // namespace sfn::client
