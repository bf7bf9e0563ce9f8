#include "tools/sfnctl/remote_site.h"

#include <curl/curl.h>
#include <fmt/core.h>
#include <google/protobuf/util/json_util.h>

#include <sstream>

#include "firmware/ts/text.h"
#include "platform/storage.h"

namespace sfn::ctl {
namespace {

constexpr long kRemoteTimeoutSeconds = 15;

std::string token_for(const std::string& address, const Credentials& credentials) {
  const char* from_environment = secure_getenv("SFNCTL_TOKEN");
  std::string token = from_environment != nullptr ? from_environment : "";
  std::istringstream lines{
      credentials.token_file.empty()
          ? ""
          : platform::read_file(credentials.token_file, client::kLargestRequest)};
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

class RemoteSite final : public client::Site {
 public:
  RemoteSite(std::string address, const Credentials& credentials)
      : address_(std::move(address)),
        token_(token_for(address_, credentials)),
        ca_file_(credentials.ca_file) {}

  proto::Response call(const proto::Request& request) const override {
    const std::unique_ptr<CURL, void (*)(CURL*)> handle{curl_easy_init(), curl_easy_cleanup};
    CURL* curl = handle.get();
    const std::string body = client::to_json(request);
    std::string answer;
    std::array<char, CURL_ERROR_SIZE> error{};
    curl_easy_setopt(
        curl, CURLOPT_URL,
        (address_.substr(0, address_.find_last_not_of('/') + 1) + "/api/v1/request").c_str());
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "https");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, kRemoteTimeoutSeconds);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, error.data());
    curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
    curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, token_.c_str());
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.c_str());
    if (!ca_file_.empty()) curl_easy_setopt(curl, CURLOPT_CAINFO, ca_file_.c_str());
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer);
    curl_easy_setopt(
        curl, CURLOPT_WRITEFUNCTION, +[](char* bytes, std::size_t, std::size_t size, void* text) {
          auto& whole = static_cast<std::string*>(text)->append(bytes, size);
          return whole.size() > 2 * client::kLargestResponse ? 0 : size;
        });
    if (curl_easy_perform(curl) != CURLE_OK)
      throw std::runtime_error{fmt::format("cannot reach {}: {}", address_, error.data())};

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
  std::string ca_file_;
};

}  // namespace

std::unique_ptr<client::Site> reach(const std::string& place, const Credentials& credentials) {
  if (place.starts_with("https://")) return std::make_unique<RemoteSite>(place, credentials);
  if (place.find("://") != std::string::npos) {
    throw std::invalid_argument{place + ": a site is a socket's path, or an https:// address"};
  }
  return std::make_unique<client::LocalSite>(place);
}

}  // namespace sfn::ctl
