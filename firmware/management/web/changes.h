#pragma once

#include <mutex>

#include "firmware/lineup/history.h"
#include "firmware/management/rollout/rollout.h"
#include "firmware/management/web/arguments.h"
#include "firmware/management/web/network_watch.h"

namespace sfn::web {

/// Changes the plans of this box, or of the list's boxes, for one instant. See docs/api.md.
class Changes {
 public:
  /// The lineups that it has sent are kept in `folder`, since a site keeps none.
  Changes(std::string socket, const NetworkWatch& network, const std::filesystem::path& folder)
      : socket_(std::move(socket)), network_(network), history_file_(folder / "lineups") {}

  /// `source` is for the event logs.
  HttpResponse send(const HttpRequest& http, const std::string& source);
  HttpResponse cancel(const HttpRequest& http, const std::string& source);
  /// From the head-end, or else from those that it has sent itself.
  proto::Response lineup(const proto::Request& request) const;
  /// The multiplexes or the networks of this box whose plans are not those of the current lineup.
  HttpResponse departures() const;

 private:
  /// With their statuses. This box counts as listed if it has a plan, or it would miss the change.
  fleet::Members members(bool of_list) const;
  lineup::History history() const;
  /// Returns a warning if it cannot.
  std::string keep(const lineup::History& history) const;

  std::string socket_;
  const NetworkWatch& network_;
  std::filesystem::path history_file_;
  std::mutex
      mutex_;  // One change at a time, so that none comes between another's condition and its end.
};

}  // namespace sfn::web
