#pragma once

#include "firmware/management/client/remote_site.h"
#include "tools/sfnctl/commands.h"

namespace sfn::ctl {

/// The site that the options name, and there the multiplex that they name.
class Session {
 public:
  /// The request needs confirmation.
  struct Question : std::runtime_error {
    using runtime_error::runtime_error;
  };

  explicit Session(const Options& options);

  const client::Site& site() const { return *site_; }
  proto::Status status() const;
  /// Throws if the site refuses: std::invalid_argument if the fault is the request's.
  proto::Response ask(proto::Request request) const;
  /// The same, and a head-end's question goes to the operator.
  proto::Response ask_and_confirm(const proto::Request& request) const;
  /// `done` is for an answer with no words of its own.
  void print(const proto::Response& response, const std::string& done) const;
  /// Both of those.
  int tell(const proto::Request& request, const std::string& done) const;

  proto::Response file(proto::FileKind kind, proto::Edition edition, const std::string& network,
                       const std::string& multiplex = "") const;
  /// The latest that pass the filter, the oldest first.
  std::vector<proto::Event> events(const proto::Request::GetEvents& filter,
                                   std::size_t count) const;

 private:
  const Options& options_;
  std::unique_ptr<client::Site> site_;
};

/// Throws `otherwise` unless the operator says yes.
void confirm(const std::string& question, const std::string& otherwise);

proto::FileKind kind_of(const Options& options);
/// --since and --until.
std::pair<std::optional<Utc>, std::optional<Utc>> time_range(const Options& options);
/// Who asks, for a site's event log.
std::string source_of_requests();
/// It reads the file.
proto::Request apply_request(const Options& options);

}  // namespace sfn::ctl
