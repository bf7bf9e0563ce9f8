#include "tests/swarm/play.h"

#include "tests/swarm/checks.h"
#include "tests/swarm/faults.h"
#include "tests/swarm/maintenance_story.h"
#include "tests/swarm/relay_story.h"

namespace sfn::test::swarm {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

constexpr Ticks kSlice = 100ms;
constexpr Ticks kChecksEvery = 500ms;
constexpr Ticks kSettling = 30s;

/// The enums of the status that show a state machine of the core.
const std::array kStateEnums{"Status.Copy.State",   "Status.PeerState",  "Status.TapState",
                             "Status.PlanPhase",    "Status.MuteReason", "Status.Vote",
                             "Status.PartnerState", "Status.RebootTurn", "Status.TrialState",
                             "Status.OrderProgress"};

std::string name_of(const google::protobuf::EnumValueDescriptor& value) {
  const std::string type = value.type()->full_name().substr(std::strlen("sfn.proto."));
  if (std::ranges::count(kStateEnums, type) == 0 || value.name().starts_with("NO_")) return "";
  return "state: " + type.substr(std::strlen("Status.")) + " " + value.name();
}

std::string name_of(Kind kind) { return std::string{"incident: "} + rule_of(kind).name; }

class Player {
 public:
  explicit Player(const Story& story) : story_(story), network_(story.layout) {}

  void play() {
    fmt::print("The story starts at {}\n", sfn::to_string(start_));
    run_for(6s);
    operator_.commission();
    run_for(kCommissioning - 6s);
    std::multimap<Ticks, std::pair<const Incident*, bool>> edges;
    for (const Incident& incident : story_.incidents) {
      edges.emplace(incident.at, std::pair{&incident, true});
      if (rule_of(incident.kind).target != Target::kOperator)
        edges.emplace(incident.end(), std::pair{&incident, false});
    }
    for (const auto& [time, edge] : edges) {
      run_for(start_ + time - network_.now());
      if (has_failed()) return;
      edge.second ? begin(*edge.first) : end(*edge.first);
    }
    const Utc faults_stop = network_.now();
    while (network_.now() < std::max(faults_stop, operator_.busy_until()) + kSettling &&
           !has_failed())
      run_for(kChecksEvery);
    if (!has_failed()) checks_.check_end();
  }

  Counts counts;

 private:
  static constexpr Ticks kCommissioning = 13s;

  static bool has_failed() { return testing::Test::HasFailure(); }

  std::vector<const Station*> stations() const {
    std::vector<const Station*> all{network_.sites.begin(), network_.sites.end()};
    all.insert(all.end(), network_.units.begin(), network_.units.end());
    return all;
  }

  void run_for(Ticks length) {
    for (const Utc end = network_.now() + length; network_.now() < end && !has_failed();) {
      network_.run(std::min(kSlice, end - network_.now()));
      operator_.review();
      checks_.excuse();
      if (network_.now() - checked_ < kChecksEvery) continue;
      checked_ = network_.now();
      Statuses statuses;
      for (const Station* station : stations()) {
        if (station->running()) count_states(statuses[station] = station->status(), counts);
      }
      checks_.check(statuses);
    }
  }

  /// A daemon forgets which of its frames were unproven.
  void before_stop(const Incident& incident) {
    if (!Faults::stops_daemon(incident.kind)) return;
    if (rule_of(incident.kind).target == Target::kHeadEnd)
      return operator_.note_stop(incident.unit);
    checks_.collect(incident.site);
  }

  void begin(const Incident& incident) {
    checks_.excuse();
    if (rule_of(incident.kind).target == Target::kOperator) {
      if (operator_.act(incident)) counts[name_of(incident.kind)] = 1;
      return;
    }
    before_stop(incident);
    faults_.begin(incident);
    counts[name_of(incident.kind)] = 1;
  }

  void end(const Incident& incident) {
    before_stop(incident);
    faults_.end(incident);
  }

  const Story& story_;
  SwarmNetwork network_;
  Utc start_ = network_.now() + kCommissioning;
  Faults faults_{network_};
  Operator operator_{network_};
  Checks checks_{story_, network_, operator_.promises(), start_};
  Utc checked_;
};

}  // namespace

void count_states(const Message& message, Counts& counts) {
  const auto& values = *message.GetReflection();
  for (int index = 0; index < message.GetDescriptor()->field_count(); ++index) {
    const FieldDescriptor* field = message.GetDescriptor()->field(index);
    const bool repeated = field->is_repeated();
    if (field->name() == "frames" ||
        (field->enum_type() == nullptr && field->message_type() == nullptr) ||
        (field->has_presence() && !values.HasField(message, field)))
      continue;
    for (int item = 0; item < (repeated ? values.FieldSize(message, field) : 1); ++item) {
      if (field->enum_type() != nullptr) {
        counts[name_of(repeated ? *values.GetRepeatedEnum(message, field, item)
                                : *values.GetEnum(message, field))] = 1;
      } else {
        count_states(repeated ? values.GetRepeatedMessage(message, field, item)
                              : values.GetMessage(message, field),
                     counts);
      }
    }
  }
}

Counts all_to_reach() {
  Counts counts;
  for (const KindRule& rule : all_kinds()) counts[name_of(rule.kind)];
  for (int job = 0; job <= static_cast<int>(Job::kDaysPass); ++job)
    counts["maintenance: " + swarm::name_of(static_cast<Job>(job))];
  for (int fault = 0; fault <= static_cast<int>(RelayFault::kGatewayOutage); ++fault)
    counts["relay: " + swarm::name_of(static_cast<RelayFault>(fault))];
  for (const char* name : kStateEnums) {
    const auto* type =
        Status::descriptor()->file()->pool()->FindEnumTypeByName(std::string{"sfn.proto."} + name);
    for (int index = 0; type != nullptr && index < type->value_count(); ++index)
      counts[name_of(*type->value(index))];
  }
  counts.erase("");
  return counts;
}

Counts play(const Story& story) {
  Player player{story};
  player.play();
  player.counts.erase("");
  return player.counts;
}

}  // namespace sfn::test::swarm
