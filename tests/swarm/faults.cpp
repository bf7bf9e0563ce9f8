#include "tests/swarm/faults.h"

namespace sfn::test::swarm {
namespace {

using enum Kind;
using Spoil = std::function<void(ts::Packet&)>;

constexpr ts::Pid kReference{0x1FF0};
constexpr ts::Pid kSecondPmt{0x1001};

bool is_service(const ts::Packet& packet) {
  return packet.pid() >= Services::kFirstPid && packet.pid() <= ts::Pid{0x103};
}

Spoil shift_reference(Ticks shift, int count = INT_MAX) {
  return [shift, count](ts::Packet& packet) mutable {
    if (packet.pid() == kReference && count-- > 0) ts::restamp(packet, shift);
  };
}

/// The first MIP goes by as it is, so that the second can repeat it.
Spoil spoil_a_mip(const Incident& incident) {
  return [way = incident.dice % 3, seen = 0, first = dvbt::Mip{}](ts::Packet& packet) mutable {
    auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
    if (!mip || ++seen > 2) return;
    if (seen == 1) {
      first = *mip;
      return;
    }
    if (way == 0) mip->sts = (mip->sts + 123ms) % 1s;
    if (way == 1) mip->pointer = 1900;
    if (way == 2) mip->sts = first.sts;
    packet = dvbt::encode(*mip);
  };
}

/// Now and then, three packets of service 101 seem to come after the next three.
Spoil swap_packets() {
  return [count = 0U](ts::Packet& packet) mutable {
    if (packet.pid() != Services::kFirstPid || !packet.has_payload()) return;
    const unsigned place = count++ % 97;
    if (place < 6) packet.set_counter(packet.counter() + (place < 3 ? 3 : 13));
  };
}

Spoil change_a_pmt(const Incident& incident) {
  const auto pid = static_cast<ts::Pid>(ts::number(Services::kFirstPid) + 1);
  const ts::Descriptor mark{ts::Tag{0xF0}, {static_cast<std::uint8_t>(incident.dice)}};
  Stream changed;
  ts::packetize(ts::make_pmt({ts::ServiceId{102}, 0, pid, {mark}, {{0x06, pid, {}}}}), kSecondPmt,
                changed);
  return [fresh = changed.front()](ts::Packet& packet) mutable {
    fresh.set_counter(packet.counter());
    if (packet.pid() == kSecondPmt) packet = fresh;
  };
}

/// What the fault does to each packet on its way, if anything.
Spoil spoiler_for(const Incident& incident) {
  std::minstd_rand random{incident.dice};
  switch (incident.kind) {
    case kFade: return fade;
    case kErrorFlags:
    case kDamagePastLimit:
    case kTapErrorFlags:
      return [random, one_in = incident.pick({8U, 60U, 500U})](ts::Packet& packet) mutable {
        if (random() % one_in != 0) return;
        packet.bytes[9] ^= 0x55U;
        packet.set_errored();
      };
    case kWrongBytes:
    case kTapWrongBytes:
    case kBothTapsWrong:
      // Each kind has its own bit, so that a wrong witness does not confirm a wrong site.
      return [place = 100 + static_cast<std::size_t>(incident.kind)](ts::Packet& packet) {
        if (is_service(packet)) packet.bytes.at(place) = 0x5A;
      };
    case kOneWrongPcr:
    case kSharedWrongPcr:
      return shift_reference(incident.pick<Ticks>({11s, 95ms, 300ms, 450ms, -200ms, 7ms, 2s, 1h}),
                             1);
    case kInputWrongTime: return shift_reference(incident.pick<Ticks>({60s, 13h, 7ms, -2s}));
    case kThreePcrsAhead: return shift_reference(2h, 3);
    case kReferenceAhead: return shift_reference(1h);
    case kWrongMip: return spoil_a_mip(incident);
    case kInputWithoutReference:
      return [](ts::Packet& packet) {
        if (packet.pid() == kReference) packet = ts::null_packet();
      };
    case kSwapsBeforeMultiplexer: return swap_packets();
    case kPmtChangesWithoutVersion: return change_a_pmt(incident);
    case kPmtLapses:
      return [](ts::Packet& packet) {
        if (packet.pid() == kSecondPmt) packet = ts::null_packet();
      };
    case kLossBeforeUplink:
      return [random](ts::Packet& packet) mutable {
        if (is_service(packet) && random() % 50 == 0) packet = ts::null_packet();
      };
    default: return {};
  }
}

void add_spoiler(Spoil& to, const Spoil& more) {
  if (!more) return;
  to = [before = to, &more](ts::Packet& packet) {
    if (before) before(packet);
    more(packet);
  };
}

bool holds_daemon_down(Kind kind) {
  return kind == kSiteCrash || kind == kHeadEndCrash || kind == kHeadEndRestart;
}

bool has_wrong_date(Kind kind) {
  return kind == kSiteBootsWithWrongDate || kind == kHeadEndBootsWithWrongDate;
}

}  // namespace

bool Faults::stops_daemon(Kind kind) {
  return holds_daemon_down(kind) || has_wrong_date(kind) || kind == kHeadEndBootsWithoutGps;
}

Station* Faults::station_of(const Incident& incident) const {
  const Target target = rule_of(incident.kind).target;
  if (target == Target::kHeadEnd) return &network_.unit(incident.unit);
  return target == Target::kAll ? nullptr : &network_.site(incident.site);
}

void Faults::begin(const Incident& incident) {
  active_.push_back({&incident, spoiler_for(incident)});
  Station* station = station_of(incident);
  if (incident.kind == kHeadEndRestart && station->running()) station->stop();
  if (stops_daemon(incident.kind)) station->kill();
  if (stops_daemon(incident.kind) && !holds_daemon_down(incident.kind)) station->box.reboot();
  if (incident.kind == kSiteStall || incident.kind == kHeadEndStall)
    station->box.stall(incident.length, "packets");
  if (incident.kind == kEncoderClockSteps)
    network_.services().step_clock(incident.pick<Ticks>({-600ms, 600ms, -45ms, 5s, -1h}));
  if (incident.kind == kWitnessStall) station->box.stall(incident.length, "witness");
  apply_all();
}

void Faults::end(const Incident& incident) {
  active_.remove_if([&](const Active& one) { return one.incident == &incident; });
  // A box keeps the date that its locked clock first had, so the manual's cure is a reboot.
  if (has_wrong_date(incident.kind)) {
    station_of(incident)->kill();
    station_of(incident)->box.reboot();
  }
  apply_all();
}

void Faults::apply_all() {
  std::vector<Station*> stations{network_.sites.begin(), network_.sites.end()};
  stations.insert(stations.end(), network_.units.begin(), network_.units.end());
  network_.mend_links();
  double load = network_.layout.load_percent;
  for (const Active& fault : active_) {
    apply_to_links(fault);
    if (fault.incident->kind == kFullLoad) load = fault.incident->pick({99.8, 100.0, 100.3});
  }
  network_.set_load(load);
  network_.set_guide(std::ranges::any_of(
      active_, [](const Active& one) { return one.incident->kind == kGuideTooLarge; }));
  for (Station* station : stations) {
    station->box.timing = {};
    station->box.firmware_fault = {};
    station->disk.fault = {};
    bool down = false;
    for (const Active& fault : active_) {
      if (station_of(*fault.incident) != station) continue;
      apply_to_box(*fault.incident, *station);
      down |= holds_daemon_down(fault.incident->kind);
    }
    if (!down && !station->running()) station->start();
  }
  for (int site = 0; site < kSiteCount; ++site) {
    network_.site(site).other_outputs_throw = find(kOtherOutputThrows, site) != nullptr;
    if (network_.site(site).running()) set_up_site(site);
  }
}

const Incident* Faults::find(Kind kind, int site) const {
  const auto found = std::ranges::find_if(active_, [&](const Active& one) {
    return one.incident->kind == kind && one.incident->site == site;
  });
  return found == active_.end() ? nullptr : found->incident;
}

std::string Faults::other_multiplexes(int site) const {
  const Incident* rewired = find(kOtherRewired, site);
  if (rewired == nullptr) return SwarmNetwork::other_block();
  return rewired->pick<std::string>(
      {"", multiplex_block("other", 22), multiplex_block("other", 21, "latency_ms: 300"),
       R"(multiplex { name: "other" output { file: "/nowhere/other.ts" } })",
       SwarmNetwork::other_block() + multiplex_block("third", 23)});
}

std::string Faults::other_plan(int site) const {
  std::string plan = network_.other_plan;
  if (find(kOtherOverloaded, site) != nullptr) {
    plan = replaced(replaced(plan, "blocks: 18", "blocks: 3"), "id: 103 }",
                    "id: 103 } service { id: 101 } service { id: 102 }");
  }
  if (find(kOtherPlanThrows, site) != nullptr) plan = replaced(plan, "0x0303", "0x0bad");
  const Incident* change = find(kOtherChangesPlan, site);
  if (change == nullptr) return plan;
  return change->pick({replaced(plan, "id: 103", R"(id: 103 name: "Drei")"),
                       replaced(plan, "QPSK", "QAM16"), replaced(plan, "0x1ff0", "0x1ff1"),
                       replaced(plan, "0x1ff0", "0x0101")});
}

/// What is refused, as by a full disk, is done at a later call.
void Faults::set_up_site(int site) {
  const SimulatedSite& own = network_.site(site);
  own.ask(find(kMutedAtSite, site) != nullptr ? "set_mute: true"
                                              : R"(multiplex: "all" set_mute: false)");
  const std::string wanted =
      network_.settings_of(site, other_multiplexes(site)) +
      (find(kDamagePastLimit, site) != nullptr ? "\nmost_damaged_seconds: 1" : "");
  if (wanted != own.ask("get_file { kind: SETTINGS }").text()) own.apply(proto::SETTINGS, wanted);
  if (own.usual_multiplex.empty()) return;
  const std::string plan = other_plan(site);
  if (plan != own.ask(R"(multiplex: "other" get_file {})").text())
    own.apply_plan("other", plan, true);
}

void Faults::apply_to_links(const Active& fault) {
  const Incident& incident = *fault.incident;
  const Target target = rule_of(incident.kind).target;
  if (incident.kind == kLossOnAllInputs) {
    // Now and then the main input loses three datagrams, and each spare the first of them.
    for (int input = 0; input < std::ssize(network_.layout.inputs); ++input) {
      network_.input(incident.site, input).loses =
          [count = 0, lost = input == 0 ? 3 : 1](std::int64_t /*number*/) mutable {
            return count++ % 151 < lost;
          };
    }
  } else if (incident.kind == kDamagePastLimit) {
    add_spoiler(network_.input(incident.site, 0).spoils, fault.spoils);
  } else if (incident.kind == kBothTapsWrong) {
    for (auto* unit : network_.units) add_spoiler(unit->box.link.spoils, fault.spoils);
  } else if (target == Target::kAll) {
    add_spoiler(network_.rig().spoil_carrier, fault.spoils);
    network_.rig().uplink_up &= incident.kind != kUplinkOutage;
  } else if (incident.kind == kPartnerLinkFails) {
    auto& management = network_.site(incident.site).box.management;
    management["/partner"] = &network_.site(incident.pick<int>({kControlSite, incident.site}));
    if (incident.dice % 3 == 0) management.clear();
  } else if (target == Target::kInput || target == Target::kHeadEnd) {
    Link& link = target == Target::kInput ? network_.input(incident.site, incident.input)
                                          : network_.unit(incident.unit).box.link;
    add_spoiler(link.spoils, fault.spoils);
    link.up &= incident.kind != kInputDead && incident.kind != kTapDead;
    if (incident.kind == kInputLate) link.delay += incident.pick<Ticks>({300ms, 1500ms});
    if (incident.kind == kOtherFraming)
      link.packing = packing_by(incident.dice, incident.dice % 2 == 0);
    if (incident.kind != kLostDatagrams) return;
    link.loses = [random = std::minstd_rand{incident.dice},
                  one_in = incident.pick({6U, 20U, 100U})](std::int64_t /*number*/) mutable {
      return random() % one_in == 0;
    };
  }
}

void Faults::apply_to_box(const Incident& incident, Station& station) {
  SimulatedBox& box = station.box;
  switch (incident.kind) {
    case kHeadEndBootsWithoutGps:
      box.timing.clock_error = incident.pick<Ticks>({13s, -13s, 2h, 3300ms});
      [[fallthrough]];
    case kHeadEndLosesGps: box.timing.fix = box.timing.disciplined = false; break;
    case kSiteLosesGps:
      // phc2sys goes on saying that the clock is disciplined.
      box.timing.fix = box.timing.grandmaster = false;
      box.timing.disciplined = network_.layout.sites_use_ptp;
      break;
    case kSiteBootsWithWrongDate:
      // Never as wrong as the feed is in another fault, since a site would believe the two.
      box.timing.clock_error = incident.pick<Ticks>({3h, 1s, -1s});
      break;
    case kHeadEndBootsWithWrongDate:
      box.timing.clock_error = incident.pick<Ticks>({2h, 1s, -1s});
      break;
    case kSiteDiskFull:
    case kHeadEndDiskFull: station.disk.fault = SimulatedDisk::Fault::kFull; break;
    case kSiteDiskReadOnly:
    case kHeadEndDiskReadOnly: station.disk.fault = SimulatedDisk::Fault::kReadOnly; break;
    case kEngineThrows: box.firmware_fault = SimulatedBox::FirmwareFault::kNewTablesThrow; break;
    case kWitnessThrows: box.firmware_fault = SimulatedBox::FirmwareFault::kWitnessThrows; break;
    default: break;
  }
}

}  // namespace sfn::test::swarm
