#include "firmware/management/web/answers.h"

#include <sstream>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"

namespace sfn::web {
namespace {

unsigned status_for(proto::Response::Result result) {
  using proto::Response;
  switch (result) {
    case Response::OK: return 200;
    case Response::UNFINISHED: return 202;
    case Response::INVALID: return 400;
    case Response::LOCKED: return 423;
    case Response::NOT_FOUND: return 404;
    case Response::UNCONFIRMED: return 409;
    case Response::CONFLICT: return 412;
    default: return 500;
  }
}

}  // namespace

HttpResponse refusal(unsigned status, const std::string& message) {
  const char* result = status == 400 ? "INVALID" : "FAILED";
  std::string lines;
  std::istringstream in{message};
  for (std::string line; std::getline(in, line);)
    lines += (lines.empty() ? "" : "\n") + ts::printable(line);
  return answer_with({{"result", status == 412 ? "CONFLICT" : result}, {"message", lines}}, status);
}

HttpResponse answer_with(const Json& json, unsigned status) {
  return {.status = status,
          .body = json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n"};
}

HttpResponse pass_on(const proto::Response& response) {
  HttpResponse answer{.status = status_for(response.result()),
                      .body = client::to_json(response) + "\n"};
  if (response.has_edition())
    answer.headers["ETag"] = '"' + ts::printable(response.edition()) + '"';
  return answer;
}

HttpResponse download(const std::string& file_name, std::string type, std::string bytes) {
  std::string plain = file_name;
  std::ranges::replace_if(
      plain, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '.'; }, '-');
  return {.type = std::move(type),
          .body = std::move(bytes),
          .headers = {{"Content-Disposition", "attachment; filename=\"" + plain + '"'}}};
}

}  // namespace sfn::web
