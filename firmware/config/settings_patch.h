#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/proto/maintenance.pb.h"

// The changes that a maintenance order can make to a site's settings. A site and the rehearsal both
// use these, so they cannot disagree. Each throws std::invalid_argument if the change does not fit
// the site.
namespace sfn::config {

/// The name to give parse_settings() for the result.
inline constexpr const char* kPatchedSettings = "changed settings";

/// Settings that have passed parse_settings(), from their `canonical`.
proto::Settings settings_message(const std::string& canonical);
/// As a file.
std::string to_text(const google::protobuf::Message& message);

/// The complaints about such a file, on one line. Nobody has the file, so its line numbers go.
std::string without_places(const std::string& complaints);

/// Whether changed_by() has anything to do for it.
bool changes_settings(const proto::MaintenanceOrder& order);
site::Settings changed_by(const proto::MaintenanceOrder& order, const site::Settings& before);

/// Tunes the feed to the home carrier, and leaves out its spares. Returns false if there is no home
/// carrier, or if the feed is on it already.
bool tune_to_home(proto::Settings& settings);

}  // namespace sfn::config
