#pragma once

#include "tests/swarm/swarm_network.h"

namespace sfn::test::swarm {

/// Does a story's faults to its network. Faults that overlap all take effect.
class Faults {
 public:
  explicit Faults(SwarmNetwork& network) : network_(network) {}

  /// Returns whether it stops a daemon, or may.
  static bool stops_daemon(Kind kind);

  /// The incident must last until end().
  void begin(const Incident& incident);
  void end(const Incident& incident);

 private:
  using Spoil = std::function<void(ts::Packet&)>;

  /// It keeps what it has counted when the links are laid anew.
  struct Active {
    const Incident* incident;
    Spoil spoils;
  };

  Station* station_of(const Incident& incident) const;
  void apply_all();
  /// Null unless a fault of this kind goes on at the site.
  const Incident* find(Kind kind, int site) const;
  void set_up_site(int site);
  std::string other_multiplexes(int site) const;
  std::string other_plan(int site) const;
  void apply_to_links(const Active& fault);
  void apply_to_box(const Incident& incident, Station& station);

  SwarmNetwork& network_;
  std::list<Active> active_;
};

}  // namespace sfn::test::swarm
