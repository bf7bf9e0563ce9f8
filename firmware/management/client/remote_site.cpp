#include "firmware/management/client/remote_site.h"

#include <fmt/core.h>
#include <google/protobuf/util/json_util.h>

#include <sstream>

#include "firmware/core/ts/text.h"
#include "platform/storage.h"

namespace sfn::client {
namespace {

constexpr auto kRemotePatience = 15s;

std::string find_token(const std::string& address, const Credentials& credentials) {
  if (!credentials.token.empty()) return credentials.token;
  const char* from_environment = secure_getenv("SFNCTL_TOKEN");
  std::string token = from_environment != nullptr ? from_environment : "";
  std::istringstream lines{credentials.token_file.empty()
                               ? ""
                               : platform::read_file(credentials.token_file, kLargestRequest)};
  for (std::string line; std::getline(lines, line);) {
    std::string first;
    std::string second;
    std::istringstream{line} >> first >> second;
    if (first == address && !second.empty()) return second;
    if (second.empty() && !first.empty()) token = first;
  }
  if (token.empty())
    throw std::invalid_argument{address + " needs a token: give --token-file, or set SFNCTL_TOKEN"};
  return token;
}

std::string token_for(const std::string& address, const Credentials& credentials) {
  std::string token = find_token(address, credentials);
  if (credentials.file_is_from_settings &&
      (token.size() != 64 || token.find_first_not_of("0123456789abcdef") != std::string::npos)) {
    throw std::invalid_argument{credentials.token_file +
                                " holds no token; `sfnweb token` prints one of 64 hex digits"};
  }
  return token;
}

class RemoteSite final : public Site {
 public:
  RemoteSite(std::string address, const Credentials& credentials)
      : address_(std::move(address)),
        token_(token_for(address_, credentials)),
        http_{.ca_file = credentials.ca_file, .trust = credentials.trust, .allow_plain = false},
        patience_(credentials.patience.value_or(kRemotePatience)) {}

  proto::Response call(const proto::Request& request) const override {
    const http::Request post{
        .url = address_.substr(0, address_.find_last_not_of('/') + 1) + "/api/v1/request",
        .largest = 2 * kLargestResponse,
        .stall_s = static_cast<int>(patience_.count()),
        .body = to_json(request),
        .token = token_};
    std::string answer;
    try {
      http::Client{http_}.fetch(post,
                                [&](ts::ByteView bytes) { answer += platform::text_of(bytes); });
    } catch (const http::Failure& failure) {
      throw std::runtime_error{fmt::format("cannot reach {}", failure.what())};
    }

    proto::Response response;
    google::protobuf::util::JsonParseOptions options;
    options.ignore_unknown_fields = true;
    if (!answer.starts_with('{') ||
        !google::protobuf::util::JsonStringToMessage(answer, &response, options).ok()) {
      throw std::runtime_error{
          fmt::format("{} answers: {}", address_, ts::printable(answer.substr(0, 200)))};
    }
    return response;
  }

 private:
  std::string address_;
  std::string token_;
  http::Client::Settings http_;
  std::chrono::seconds patience_;
};

}  // namespace

std::unique_ptr<Site> reach(const std::string& place, const Credentials& credentials) {
  if (place.starts_with("https://")) return std::make_unique<RemoteSite>(place, credentials);
  if (place.find("://") != std::string::npos) {
    throw std::invalid_argument{place + ": a site is a socket's path, or an https:// address"};
  }
  return credentials.patience ? std::make_unique<LocalSite>(place, *credentials.patience)
                              : std::make_unique<LocalSite>(place);
}

}  // namespace sfn::client
