#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>

#include "firmware/core/ts/bits.h"

struct x509_store_st;

namespace sfn::http {

struct ByteRange {
  std::int64_t offset = 0;
  std::int64_t length = 0;
};

struct Request {
  std::string url;
  std::int64_t largest = 0;  ///< In bytes; a longer body is refused.
  std::optional<ByteRange> range{};
  int stall_s = 30;  ///< How long it may go without progress.
  /// Makes it a POST, which follows no redirect and gives the answer whatever its status.
  std::optional<std::string> body{};
  std::string token{};  ///< For "Authorization: Bearer".
};

class Failure : public std::runtime_error {
 public:
  Failure(const std::string& what, bool lasting) : runtime_error(what), lasting_(lasting) {}
  /// Whether trying again cannot help.
  bool lasting() const { return lasting_; }

 private:
  bool lasting_;
};

/// The certificates of a file, read once for any number of clients. libcurl would read them for
/// each connection, which takes longer than the request when there are hundreds.
using Trust = std::shared_ptr<x509_store_st>;
/// Throws std::invalid_argument.
Trust read_trust(const std::string& ca_file);

/// HTTP through libcurl. It verifies TLS, speaks nothing but HTTP and HTTPS, and follows redirects,
/// though never from HTTPS to HTTP.
class Client {
 public:
  struct Settings {
    std::string ca_file{};  ///< In place of the system's certificates.
    Trust trust{};          ///< The same, already read.
    bool allow_plain = true;
    bool cookies = false;  ///< Kept in memory. Past 256, all are forgotten.
  };
  using Sink = std::function<void(ts::ByteView)>;
  /// Called at least every second. `total` is 0 if it is not known. Returns whether to go on.
  using Watch = std::function<bool(std::int64_t done, std::int64_t total)>;

  explicit Client(Settings settings);

  /// Returns the address after redirects. Throws Failure, or what `sink` throws.
  std::string fetch(const Request& request, const Sink& sink, const Watch& watch = {});

 private:
  Settings settings_;
  std::unique_ptr<void, void (*)(void*)> curl_;
};

/// `reference` as seen from `base` (RFC 3986). Throws Failure unless it is HTTP or HTTPS.
std::string resolve(const std::string& base, const std::string& reference);

/// Without its password and query, for messages.
std::string shown(const std::string& url);

}  // namespace sfn::http
