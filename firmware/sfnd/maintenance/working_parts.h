#pragma once

#include <map>
#include <set>

#include "firmware/proto/api.pb.h"
#include "platform/clock.h"

namespace sfn::site {

/// What works at a site, and what has worked lately. A change passes its trial if all that worked
/// before it works again. Each part is named by a clause, such as: multiplex a is on air.
class WorkingParts {
 public:
  void look(const proto::Status& status, Uptime now);

  bool any_on_air() const { return any_on_air_; }
  /// But for the multiplexes that have no plan, or are told to mute.
  bool all_on_air() const { return all_on_air_; }
  bool hears_a_channel() const { return hears_a_channel_; }

  /// In the last half minute. A transponder that moves may go off a moment before its time.
  std::vector<std::string> lately() const;
  /// The first of them that does not work now, or "".
  std::string first_lacking(const google::protobuf::RepeatedPtrField<std::string>& needs) const;
  /// For when the settings change: what has worked says nothing of the new ones.
  void forget() { worked_.clear(); }

 private:
  std::map<std::string, Uptime> worked_;
  std::set<std::string> excused_;  // It does not work now, since a person has muted it.
  Uptime now_;
  bool any_on_air_ = false;
  bool all_on_air_ = false;
  bool hears_a_channel_ = false;
};

}  // namespace sfn::site
