#pragma once

#include "firmware/management/client/client.h"

namespace sfn::reports {

/// A .tar.gz with the box's status, event log, plans and settings, and with no secrets.
std::string support_bundle(const client::Site& site);

}  // namespace sfn::reports
