#pragma once

#include "firmware/management/client/client.h"
#include "firmware/management/web/arguments.h"

// Answers that take several requests to the daemon.
namespace sfn::web {

using SharedSite = std::shared_ptr<const client::Site>;

HttpResponse serve_support_bundle(const client::Site& site);
HttpResponse serve_card(const client::Site& site);
/// One file of a recording. It is fetched from the daemon piece by piece, while it is sent.
HttpResponse serve_recording(const SharedSite& site, const HttpRequest& http, bool is_operator);
/// The report of `sfnctl availability` for one multiplex, as JSON or as CSV.
HttpResponse serve_availability(const client::Site& site, const HttpRequest& http);

}  // namespace sfn::web
