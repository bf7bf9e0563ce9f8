#pragma once

#include "firmware/proto/api.pb.h"

// A site card is what the operator knows of a site that has no management link. It holds no secret.
namespace sfn::client {

/// The card of the site that has this status and this file of settings. Throws std::runtime_error
/// if the box can have none.
std::string make_card(const proto::Status& status, const std::string& settings);

/// "hilltop.card". A character that a file's name should not have is written as in a URL.
std::string card_file_name(const std::string& site);

}  // namespace sfn::client
