#pragma once

#include <deque>

#include "firmware/config/head_settings.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/store.h"
#include "firmware/sfnhead/schedule.h"

namespace sfn::head {

/// A plan, ready for the carousel.
struct SentPlan {
  /// Three of them fit one stored file. It is room for 5000 transmitters.
  static constexpr std::size_t kLongestText = std::size_t{512} * 1024;

  config::PlanFile file;
  std::vector<channel::PlanPart> parts;
};
using SharedPlan = std::shared_ptr<const SentPlan>;

/// A network's plans at one time.
struct PlanSet {
  channel::Time serial{};
  SharedPlan current{};
  SharedPlan next{};

  channel::Plans list(channel::Tag network) const;
  bool operator==(const PlanSet&) const = default;
};

/// A serial for what replaces `old`. One that a wrong clock has put in the future is let go, since
/// no site takes it.
channel::Time serial_after(channel::Time old, channel::Time now);
/// Whether a twin's serial beats ours.
bool is_newer(channel::Time theirs, channel::Time ours, channel::Time now);

/// Throws std::invalid_argument unless this firmware can read what is stored of a network.
void check_stored_network(const std::string& name, const std::filesystem::path& folder);

/// All that a head-end stores of one network.
class Dossier {
 public:
  /// What is damaged counts as never known, and the twin or the operator gives it again.
  Dossier(NetworkSettings settings, const std::filesystem::path& folder, daemon::Journal& journal);

  const NetworkSettings& settings() const { return settings_; }
  const std::string& name() const { return settings_.name; }
  channel::Tag tag() const { return tag_; }

  /// Throws std::invalid_argument if it is no plan, or too large to send.
  SharedPlan prepare(const std::string& file_name, std::string_view bytes) const;
  const PlanSet& plans() const { return plans_; }
  const std::string& previous_plan() const { return previous_; }
  /// Throws if they cannot be stored, and then changes nothing.
  void set_plans(PlanSet plans);
  /// The next plan becomes the current one, once sites need no other.
  void promote_if_due(Utc now);

  /// Stores the orders below. A failure is the journal's storage fault, and they hold all the same.
  void keep();
  channel::StandingOrders::Network standing_orders() const;

  channel::Mutes mutes;
  channel::Suspension suspension;
  Schedule schedule;

 private:
  void load();
  void save(const PlanSet& plans, const std::string& previous);

  NetworkSettings settings_;
  channel::Tag tag_;
  daemon::Journal& journal_;
  daemon::Store store_;
  PlanSet plans_;
  std::string previous_;
};

using Dossiers = std::deque<Dossier>;

/// The one of that name, or with "" the only one. Throws std::invalid_argument, naming the others.
Dossier& find_network(Dossiers& dossiers, const std::string& name);

}  // namespace sfn::head
