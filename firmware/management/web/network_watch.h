#pragma once

#include <filesystem>
#include <thread>

#include "firmware/management/fleet/overview.h"
#include "platform/clock.h"
#include "platform/thread.h"

namespace sfn::web {

/// Keeps an overview of a list of sites, for as long as somebody looks at it. Both files are read
/// afresh each time.
class NetworkWatch {
 public:
  /// Without a `ca_file` that exists, the system's certificates are trusted.
  NetworkWatch(std::filesystem::path list, std::filesystem::path ca_file);

  bool has_list() const;
  /// Never waits for a site.
  proto::Overview look();
  /// The list's sites, not yet asked. Throws std::invalid_argument if there is no list.
  fleet::Members members(std::chrono::seconds patience) const;
  /// Throws std::invalid_argument unless the list has that address.
  fleet::Member member(const std::string& address) const;

 private:
  struct Shared {
    proto::Overview overview;
    platform::Uptime taken = platform::kBeforeBoot;
    platform::Uptime wanted = platform::kBeforeBoot;
  };

  void run(const std::stop_token& stop);
  proto::Overview ask(const std::stop_token& stop) const;
  std::vector<fleet::Entry> entries() const;
  client::Credentials credentials(std::chrono::seconds patience) const;
  void add_times_seen(proto::Overview& overview);

  std::filesystem::path list_;
  std::filesystem::path ca_file_;
  platform::Guarded<Shared> shared_;
  std::map<std::string, Utc> seen_;  // By address. Only the thread uses it.
  std::jthread thread_;
};

}  // namespace sfn::web
