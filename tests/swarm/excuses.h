#pragma once

#include "tests/swarm/operator.h"

namespace sfn::test::swarm {

/// Says what the faults of a story may cost, by "What a site can and cannot know" in
/// docs/stream-rules.md. A fault that is not named here must cost nothing.
class Excuses {
 public:
  /// The table memory after damage, twice for cues that were missed, and the proof.
  static constexpr Ticks kRecovery = 15s;

  Excuses(const Story& story, const SwarmNetwork& network, const Promises& promises, Utc start)
      : story_(story), network_(network), promises_(promises), start_(start) {}

  /// Whether it can keep a head-end from sending the right time.
  static bool impairs_unit(Kind kind);

  /// The site may be silent or unproven because of what goes on now.
  bool may_be_silent(int site) const;
  /// Its frames may differ with no sign, as the manual admits.
  bool may_differ_unknown(int site) const;
  /// It has had no fault of its own lately, apart from faults of its spares.
  bool has_sound_main_input(int site) const;
  /// It has lately had a fault that may keep it from hearing the channel.
  bool has_own_trouble(int site) const;
  /// It has a fault or an order that the control site has not, other than a fault of a spare.
  bool differs_from_control(int site) const;
  /// All that any unit says has had time to reach its twin and the sites.
  bool channel_is_sound() const;
  /// The witnesses must have muted this site by now.
  bool must_be_caught(int site) const;
  /// Whether an incident of this kind goes on.
  bool goes_on(Kind kind) const { return lately(0s, {kind}); }
  /// The unit's twin has been sound for long enough that this one must not send another time.
  bool twin_serves(int unit) const;

 private:
  using Test = std::function<bool(const Incident&)>;

  Ticks time() const { return network_.now() - start_; }
  /// Whether such an incident goes on, or has within `span`.
  bool lately(Ticks span, const Test& test) const;
  bool lately(Ticks span, std::initializer_list<Kind> kinds, int unit = 0) const;
  bool input_is_faulty(int site, int input, Ticks span) const;
  bool feed_is_lost(int site) const;
  bool unit_is_impaired(int unit, Ticks span) const;
  bool reference_is_lost() const;
  bool witnesses_may_be_wrong() const;
  bool load_may_prevent_proof() const;
  bool plans_change(Ticks span) const;
  bool is_suspended(int unit) const;

  const Story& story_;
  const SwarmNetwork& network_;
  const Promises& promises_;
  Utc start_;
};

}  // namespace sfn::test::swarm
