#pragma once

#include <nlohmann/json.hpp>

#include "firmware/management/web/https.h"
#include "firmware/proto/api.pb.h"

namespace sfn::web {

using Json = nlohmann::json;

HttpResponse refusal(unsigned status, const std::string& message);
HttpResponse answer_with(const Json& json, unsigned status = 200);
/// With the HTTP status for its result.
HttpResponse pass_on(const proto::Response& response);
/// A browser saves it under that name.
HttpResponse download(const std::string& file_name, std::string type, std::string bytes = "");

}  // namespace sfn::web
