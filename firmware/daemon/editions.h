#pragma once

#include "firmware/daemon/role.h"

// An *edition* is a hash of what a request can change. Someone who has reviewed a change sends the
// edition that they saw, so that they cannot undo a colleague's change without knowing of it.
namespace sfn::daemon {

proto::Editions editions_of(const Role& role, const proto::Status& status);

/// The key in Editions for what the request reads or changes. Nothing if it replaces nothing, as
/// when it adds a key.
std::optional<std::string> subject_of(const proto::Request& request, const std::string& multiplex,
                                      const proto::Status& status);

/// "" if there is no such subject.
std::string edition_of(const std::string& subject, const Role& role, const proto::Status& status);

}  // namespace sfn::daemon
