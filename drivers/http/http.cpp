#include "drivers/http/http.h"

#include <curl/curl.h>
#include <fmt/core.h>
#include <openssl/ssl.h>

#include <utility>

#include "firmware/core/ts/text.h"
#include "platform/clock.h"

namespace sfn::http {
namespace {

constexpr long kMostRedirects = 8;
constexpr int kMostCookies = 256;

void use_cookies(CURL* curl) {
  curl_easy_setopt(curl, CURLOPT_COOKIEFILE, "");
  curl_slist* cookies = nullptr;
  curl_easy_getinfo(curl, CURLINFO_COOKIELIST, &cookies);
  int count = 0;
  for (const curl_slist* one = cookies; one != nullptr; one = one->next) ++count;
  curl_slist_free_all(cookies);
  if (count > kMostCookies) curl_easy_setopt(curl, CURLOPT_COOKIELIST, "ALL");
}

void use_trust(CURL* curl, const Trust& trust) {
  const curl_ssl_ctx_callback lend = [](CURL* /*curl*/, void* context, void* store) {
    const long done =
        SSL_CTX_ctrl(static_cast<SSL_CTX*>(context), SSL_CTRL_SET_VERIFY_CERT_STORE, 1, store);
    return done == 1 ? CURLE_OK : CURLE_SSL_CACERT_BADFILE;
  };
  curl_easy_setopt(curl, CURLOPT_CAINFO, nullptr);
  curl_easy_setopt(curl, CURLOPT_CAPATH, nullptr);
  curl_easy_setopt(curl, CURLOPT_SSL_CTX_FUNCTION, lend);
  curl_easy_setopt(curl, CURLOPT_SSL_CTX_DATA, trust.get());
}

/// One request's state, for libcurl's callbacks, which must not throw.
struct Transfer {
  CURL* curl;
  const Request& request;
  const Client::Sink& sink;
  const Client::Watch& watch;
  std::int64_t size = 0;
  std::exception_ptr failure{};
  std::int64_t moved = 0;
  platform::Uptime moved_at = platform::uptime();

  template <class Work>
  bool guarded(const Work& work) {
    try {
      return work();
    } catch (...) {
      failure = std::current_exception();
      return false;
    }
  }

  bool take(ts::ByteView bytes) {
    long status = 0;
    curl_off_t announced = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    if (request.range && status != 206) {
      throw Failure{shown(request.url) + ": the server ignores byte ranges", true};
    }
    size += std::ssize(bytes);
    if (std::max<std::int64_t>(size, announced) > request.largest) {
      throw Failure{
          fmt::format("{} is over the limit of {} bytes", shown(request.url), request.largest),
          true};
    }
    sink(bytes);
    return true;
  }

  /// libcurl's own limit averages over 5 s, so it notices a stall that much later.
  void check_flow(std::int64_t bytes) {
    const auto now = platform::uptime();
    if (std::exchange(moved, bytes) != bytes) moved_at = now;
    if (now - moved_at < request.stall_s * 1s) return;
    throw Failure{fmt::format("{}: nothing came for {} s", shown(request.url), request.stall_s),
                  false};
  }

  static std::size_t on_data(char* bytes, std::size_t /*one*/, std::size_t size, void* self) {
    auto& own = *static_cast<Transfer*>(self);
    const ts::ByteView view{reinterpret_cast<const std::uint8_t*>(bytes), size};
    return own.guarded([&] { return own.take(view); }) ? size : 0;
  }

  static std::size_t on_header(char* /*line*/, std::size_t /*one*/, std::size_t size, void* self) {
    static_cast<Transfer*>(self)->moved_at = platform::uptime();
    return size;
  }

  static int on_progress(void* self, curl_off_t total, curl_off_t done, curl_off_t /*to_send*/,
                         curl_off_t sent) {
    auto& own = *static_cast<Transfer*>(self);
    const auto goes_on = [&] {
      own.check_flow(done + sent);
      return !own.watch || own.watch(done, total);
    };
    return own.guarded(goes_on) ? 0 : 1;
  }
};

}  // namespace

Trust read_trust(const std::string& ca_file) {
  Trust trust{X509_STORE_new(), X509_STORE_free};
  if (!trust || X509_STORE_load_file(trust.get(), ca_file.c_str()) != 1)
    throw std::invalid_argument{"cannot read certificates from " + ts::printable(ca_file)};
  X509_STORE_set_flags(trust.get(), X509_V_FLAG_PARTIAL_CHAIN);  // As libcurl does.
  return trust;
}

Client::Client(Settings settings)
    : settings_(std::move(settings)), curl_(curl_easy_init(), curl_easy_cleanup) {}

std::string Client::fetch(const Request& request, const Sink& sink, const Watch& watch) {
  CURL* curl = curl_.get();
  Transfer transfer{curl, request, sink, watch};
  std::array<char, CURL_ERROR_SIZE> error{};
  const bool plain = settings_.allow_plain && !request.url.starts_with("https:");
  curl_easy_reset(curl);
  curl_easy_setopt(curl, CURLOPT_URL, request.url.c_str());
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, plain ? "http,https" : "https");
  if (request.body) {
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request.body->c_str());
  } else {
    curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, 1L);
    curl_easy_setopt(curl, CURLOPT_MAXREDIRS, kMostRedirects);
    curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
  }
  if (!request.token.empty()) {
    curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
    curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, request.token.c_str());
  }
  if (settings_.cookies) use_cookies(curl);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_USERAGENT, "sfnsync");
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, long{request.stall_s});
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, long{request.stall_s});
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 100L);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, error.data());
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, Transfer::on_data);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &transfer);
  curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, Transfer::on_header);
  curl_easy_setopt(curl, CURLOPT_HEADERDATA, &transfer);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, Transfer::on_progress);
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &transfer);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  if (!settings_.ca_file.empty()) {
    curl_easy_setopt(curl, CURLOPT_CAINFO, settings_.ca_file.c_str());
    curl_easy_setopt(curl, CURLOPT_CAPATH, nullptr);  // Debian's libcurl has a default for it.
  }
  if (settings_.trust) use_trust(curl, settings_.trust);
  if (const auto& range = request.range) {
    curl_easy_setopt(
        curl, CURLOPT_RANGE,
        fmt::format("{}-{}", range->offset, range->offset + range->length - 1).c_str());
  } else {
    curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
  }
  const CURLcode result = curl_easy_perform(curl);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, nullptr);
  if (transfer.failure) std::rethrow_exception(transfer.failure);
  if (result != CURLE_OK) {
    const bool lasting = result == CURLE_UNSUPPORTED_PROTOCOL || result == CURLE_URL_MALFORMAT ||
                         result == CURLE_PEER_FAILED_VERIFICATION ||
                         result == CURLE_SSL_CACERT_BADFILE || result == CURLE_TOO_MANY_REDIRECTS ||
                         result == CURLE_ABORTED_BY_CALLBACK;
    throw Failure{
        fmt::format("{}: {}", shown(request.url),
                    ts::printable(error[0] != 0 ? error.data() : curl_easy_strerror(result))),
        lasting};
  }
  const char* reached = nullptr;
  curl_easy_getinfo(curl, CURLINFO_EFFECTIVE_URL, &reached);
  return reached;
}

std::string resolve(const std::string& base, const std::string& reference) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> url{curl_url(), curl_url_cleanup};
  char* text = nullptr;
  const bool parsed =
      curl_url_set(url.get(), CURLUPART_URL, base.c_str(), 0) == CURLUE_OK &&
      curl_url_set(url.get(), CURLUPART_URL, reference.c_str(), CURLU_ALLOW_SPACE) == CURLUE_OK &&
      curl_url_get(url.get(), CURLUPART_URL, &text, 0) == CURLUE_OK;
  std::string whole = parsed ? text : "";
  curl_free(text);
  if (whole.starts_with("https://") ||
      (whole.starts_with("http://") && !base.starts_with("https:"))) {
    return whole;
  }
  throw Failure{fmt::format("\"{}\" is no {} address", shown(reference),
                            base.starts_with("https:") ? "HTTPS" : "HTTP or HTTPS"),
                true};
}

std::string shown(const std::string& url) {
  std::string text = url.substr(0, std::min<std::size_t>(url.find('?'), 300));
  const auto host = text.find("//");
  const auto at = text.rfind('@', text.find('/', host + 2));
  if (host != std::string::npos && at != std::string::npos && at > host) {
    text.erase(host + 2, at - host - 1);
  }
  return ts::printable(text);
}

}  // namespace sfn::http
