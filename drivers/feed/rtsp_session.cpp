#include "drivers/feed/rtsp_session.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <fstream>

#include "platform/storage.h"

namespace sfn::feed {
namespace {

constexpr Ticks kAnswerWithin = 2s;
// A server may answer only when it has moved its switches and tried for a lock.
constexpr Ticks kTunedWithin = 10s;

using Curl = std::unique_ptr<void, void (*)(void*)>;

Curl open_rtsp() {
  Curl handle{curl_easy_init(), curl_easy_cleanup};
  curl_easy_setopt(handle.get(), CURLOPT_PROTOCOLS_STR, "rtsp");
  curl_easy_setopt(handle.get(), CURLOPT_PROXY, "");
  curl_easy_setopt(handle.get(), CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(
      handle.get(), CURLOPT_WRITEFUNCTION,
      +[](char*, std::size_t, std::size_t size, void*) { return size; });
  return handle;
}

CURLcode send_rtsp(CURL* curl, long kind, const std::string& uri, Ticks patience) noexcept {
  curl_easy_setopt(curl, CURLOPT_URL, uri.c_str());
  curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, static_cast<long>(patience / 1ms));
  curl_easy_setopt(curl, CURLOPT_RTSP_REQUEST, kind);
  curl_easy_setopt(curl, CURLOPT_RTSP_STREAM_URI, uri.c_str());
  return curl_easy_perform(curl);
}

}  // namespace

RtspSession::RtspSession(const net::Endpoint& server, std::filesystem::path note)
    : base_("rtsp://" + net::to_string(server) + "/"), note_(std::move(note)), curl_(open_rtsp()) {
  curl_easy_setopt(curl_.get(), CURLOPT_HEADERDATA, &session_);
  curl_easy_setopt(
      curl_.get(), CURLOPT_HEADERFUNCTION,
      +[](char* line, std::size_t, std::size_t size, void* session) {
        static_cast<SatipSession*>(session)->read_header({line, size});
        return size;
      });
}

RtspSession::~RtspSession() {
  if (!session_.stream ||
      send_rtsp(curl_.get(), CURL_RTSPREQ_TEARDOWN, stream_uri(), kAnswerWithin) != CURLE_OK)
    return;
  std::error_code ignored;
  std::filesystem::remove(note_, ignored);
}

void RtspSession::end_noted_session() {
  std::string uri;
  std::string id;
  if (!(std::ifstream{note_} >> uri >> id)) return;
  const Curl curl = open_rtsp();
  curl_easy_setopt(curl.get(), CURLOPT_RTSP_SESSION_ID, id.c_str());
  send_rtsp(curl.get(), CURL_RTSPREQ_TEARDOWN, uri, kAnswerWithin);
}

void RtspSession::set_up(const std::string& query, const std::string& transport) {
  end_noted_session();
  curl_easy_setopt(curl_.get(), CURLOPT_RTSP_TRANSPORT, transport.c_str());
  request("SETUP", CURL_RTSPREQ_SETUP, base_ + "?" + query + "&pids=all", kTunedWithin);
  if (!session_.stream) throw std::runtime_error{"the answer to SETUP has no com.ses.streamID"};
  const char* id = nullptr;
  curl_easy_getinfo(curl_.get(), CURLINFO_RTSP_SESSION_ID, &id);
  if (note_.empty() || id == nullptr) return;
  try {
    platform::write_durably(note_, fmt::format("{} {}\n", stream_uri(), id));
  } catch (const std::exception&) {
    // A full disk has an alarm of its own, and must not cost the feed.
    note_.clear();
  }
}

void RtspSession::play() { request("PLAY", CURL_RTSPREQ_PLAY, stream_uri(), kTunedWithin); }

void RtspSession::keep_alive() { request("OPTIONS", CURL_RTSPREQ_OPTIONS, base_, kAnswerWithin); }

std::string RtspSession::stream_uri() const {
  return fmt::format("{}stream={}", base_, session_.stream.value_or(0));
}

void RtspSession::request(std::string_view name, long kind, const std::string& uri,
                          Ticks patience) {
  if (const CURLcode result = send_rtsp(curl_.get(), kind, uri, patience); result != CURLE_OK) {
    throw std::runtime_error{fmt::format("{}: {}", name, curl_easy_strerror(result))};
  }
  long status = 0;
  curl_easy_getinfo(curl_.get(), CURLINFO_RESPONSE_CODE, &status);
  if (status == 200) return;
  throw std::runtime_error{fmt::format("{}: the server answers {}{}", name, status,
                                       status == 503 ? " (no free tuner)" : "")};
}

}  // namespace sfn::feed
