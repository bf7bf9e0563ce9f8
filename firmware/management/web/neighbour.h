#pragma once

#include "firmware/management/web/https.h"
#include "firmware/management/web/network_watch.h"

namespace sfn::web {

/// Compares the frames of this box with those of another site. The body names a site of the list,
/// or else an operator gives its address, its token and its certificate.
HttpResponse compare_with_neighbour(const HttpRequest& http, const std::string& socket,
                                    const NetworkWatch& network, bool is_operator);

}  // namespace sfn::web
