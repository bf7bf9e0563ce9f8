#pragma once

#include "firmware/management/web/arguments.h"

// Help with writing a plan. Neither call asks the daemon.
namespace sfn::web {

/// Compiles the plan or the lineup in the body, and answers with its problems and its capacities.
HttpResponse check_file(const HttpRequest& http);

/// The modes that carry a bit rate, the most robust first.
HttpResponse list_modes(const HttpRequest& http);

}  // namespace sfn::web
