#include "firmware/management/snmp/objects.h"

#include <fmt/core.h>

#include <cmath>
#include <span>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "firmware/management/client/figures.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::snmp {
namespace {

enum Group : std::uint8_t {
  kStatus = 1,
  kControl,
  kEvent,
  kFeeds,
  kServices,
  kAlarms,
  kFrames,
  kHeadEnd,
  kChannel,
  kNetworks,
  kCopies,
  kPaths,
  kStreams,
  kMultiplexes,
  kMultiplexServices,
  kMultiplexFrames,
  kMultiplexChannels,
  kPair,
  kMaintenance,
  kFrameTests
};
enum Control : std::uint8_t {
  kMute = 1,
  kPlanAction,
  kUpdateInstall,
  kUpdateAction,
  kUpdateRebootAt,
  kSubstitute,
  kWitnessAction
};

// The columns of sfnMultiplexTable that can be written. The others have the numbers of sfnStatus.
constexpr std::uint32_t kMultiplexMute = 30;
constexpr std::uint32_t kMultiplexPlanAction = 31;

constexpr int kUnreachable = 5;
constexpr int kUpdateUnavailable = 7;
constexpr int kIdle = 1;
constexpr std::uint32_t kFramesInTable = 16;

int truth(bool value) { return value ? 1 : 2; }
int whole(double value) { return static_cast<int>(std::clamp(std::round(value), -2e9, 2e9)); }
Gauge gauge(double value) { return static_cast<Gauge>(std::llround(value)); }

/// An SnmpAdminString has at most 255 bytes of whole UTF-8 characters.
std::string admin(const std::string& text) { return ts::printable(text.substr(0, 255)); }

/// RFC 2579.
std::string date_and_time(const google::protobuf::Timestamp& time) {
  const std::chrono::sys_seconds second{time.seconds() * 1s};
  const auto day = std::chrono::floor<std::chrono::days>(second);
  const std::chrono::year_month_day date{day};
  const std::chrono::hh_mm_ss clock{second - day};
  ts::BitWriter out;
  out.put(16, static_cast<int>(date.year()))
      .put(8, static_cast<unsigned>(date.month()))
      .put(8, static_cast<unsigned>(date.day()));
  out.put(8, clock.hours().count()).put(8, clock.minutes().count()).put(8, clock.seconds().count());
  out.put(8, time.nanos() / 100'000'000).put(8, '+').put(16, 0);
  return {out.bytes().begin(), out.bytes().end()};
}

void add_scalars(Objects& objects, Group group, std::initializer_list<Value> values) {
  std::uint32_t number = 0;
  for (const auto& value : values) objects[{1, group, ++number, 0}] = value;
}

Value value_of(const client::Reading& reading) {
  const client::Unit& unit = reading.figure->unit;
  const double value = reading.value.value_or(0) * unit.snmp_factor;
  switch (unit.snmp_type) {
    case client::SnmpType::kCounter64: return static_cast<Counter64>(value);
    case client::SnmpType::kGauge: return gauge(value);
    case client::SnmpType::kInteger: return whole(value);
    case client::SnmpType::kTruthValue: return truth(value != 0);
  }
  return {};
}

/// A group of scalars, or one row of a table, whose column 1 is the index.
class Cells {
 public:
  Cells(Objects& objects, Group group) : objects_(objects), prefix_{1, group} {}
  Cells(Objects& objects, Group table, Name row)
      : objects_(objects), prefix_{1, table, 1}, row_(std::move(row)) {}
  Cells(Objects& objects, Group table, std::uint32_t row) : Cells(objects, table, Name{row}) {}

  Cells& set(std::uint32_t number, Value value) {
    objects_[name_of(number)] = std::move(value);
    return *this;
  }
  void erase(std::uint32_t number) { objects_.erase(name_of(number)); }

  /// Sets the message's plain figures.
  Cells& figures(const google::protobuf::Message& message) {
    for (const auto& reading : client::readings_of(message)) {
      if (reading.figure->snmp != 0 && (reading.value || !reading.figure->snmp_may_lack))
        set(reading.figure->snmp, value_of(reading));
    }
    return *this;
  }

 private:
  Name name_of(std::uint32_t number) const {
    Name name = prefix_;
    name.push_back(number);
    name.insert(name.end(), row_.begin(), row_.end());
    return name;
  }

  Objects& objects_;
  Name prefix_;
  Name row_{0};
};

void add_feed(Objects& objects, const proto::Status::Feed& feed, std::uint32_t index) {
  const std::string name = admin(feed.name());
  Cells row{objects, kFeeds, index};
  row.set(2, name).figures(feed);
  if (feed.has_tuner()) row.figures(feed.tuner());
  std::uint32_t number = 0;
  for (const auto& path : feed.paths())
    Cells{objects, kPaths, 10 * index + ++number}.set(2, name).figures(path);
  number = 0;
  for (const auto& copy : feed.copies())
    Cells{objects, kCopies, 10 * index + ++number}
        .set(2, name)
        .set(3, copy.state() + 1)
        .figures(copy);
}

/// RFC 2578, 7.7: a string in an index is its length, and then its bytes.
Name index_of(const std::string& text) {
  Name index{static_cast<std::uint32_t>(text.size())};
  for (const char byte : text) index.push_back(static_cast<unsigned char>(byte));
  return index;
}

Name below(Name row, std::uint32_t last) {
  row.push_back(last);
  return row;
}

/// `row` is the start of each index.
void add_services(Objects& objects, const proto::Status& status, Group table, const Name& row) {
  for (const auto& service : status.services()) {
    Cells{objects, table, below(row, service.id())}
        .set(2, admin(service.name()))
        .set(3, admin(service.feed()))
        .figures(service);
  }
}

void add_frames(Objects& objects, const proto::Status& status, Group table, const Name& row) {
  std::uint32_t index = 0;
  for (auto frame = status.frames().rbegin();
       frame != status.frames().rend() && index < kFramesInTable; ++frame) {
    if (!frame->sent()) continue;
    Cells{objects, table, below(row, ++index)}
        .set(2, fmt::format("{}.{:06}", client::to_text(frame->start()),
                            frame->start().nanos() / 1000))
        .set(3, frame->fingerprint());
  }
}

void add_tables(Objects& objects, const proto::Status& status) {
  std::uint32_t index = 0;
  for (const auto& feed : status.feeds()) add_feed(objects, feed, ++index);
  add_services(objects, status, kServices, {});
  add_frames(objects, status, kFrames, {});
  index = 0;
  for (const auto& alarm : status.alarms()) {
    Cells{objects, kAlarms, ++index}
        .set(2, admin(alarm.name()))
        .set(3, alarm.severity() + 1)
        .set(4, admin(client::text_of(alarm)))
        .set(5, date_and_time(alarm.raised()))
        .set(6, alarm.multiplex());
  }
}

void add_head_end(Objects& objects, const proto::Status::HeadEnd& head) {
  Cells{objects, kHeadEnd}
      .figures(head)
      .figures(head.tap())
      .set(6, head.has_margins_last_s() ? whole(head.margins_last_s()) : -1)
      .set(7, head.twin())
      .set(8, admin(head.tap().verdict()));
}

void set_channel(Cells cells, const proto::Status::Channel& channel) {
  const auto& count = channel.messages();
  cells.figures(channel)
      .set(2, Counter64{count.accepted()})
      .set(3, Counter64{count.untrusted() + count.forged() + count.stale() + count.malformed() +
                        count.unchecked()})
      .set(4, admin(channel.network()))
      .set(5, channel.verdict() + 1)
      .set(10, channel.silence() + 1);
}

/// What a multiplex has of its own. The numbers are the same in sfnStatus and in a row of
/// sfnMultiplexTable.
void set_state(Cells& cells, const proto::Status& status) {
  cells.figures(status)
      .figures(status.pending())
      .figures(status.air_time())
      .set(1, status.state() + 1)
      .set(2, admin(status.reason()))
      .set(5, status.plan_fingerprint())
      .set(6, admin(status.mode()))
      .set(17, (status.alarms().empty() ? proto::CLEARED : status.alarms(0).severity()) + 1)
      .set(18, status.pending().plan_fingerprint())
      .set(24, admin(status.substitution()));
}

/// As in tsTestsSummaryState of the DVB MIB.
int state_of(const proto::Status::Test& test) {
  using Test = proto::Status::Test;
  static const std::map<Test::Result, int> kStates{
      {Test::DISABLED, 1}, {Test::UNKNOWN, 2}, {Test::PASS, 3}, {Test::FAIL, 4}};
  return kStates.at(test.state());
}

/// The DVB MIB's summary has only the tests of the three priorities.
bool is_of_frames(const proto::Status::Test& test) { return test.number() >= 4000; }

void add_stream(Objects& objects, const proto::Status::Stream& stream) {
  Cells{objects, kStreams, stream.input_number()}.set(2, admin(stream.name())).figures(stream);
  for (const auto& test : stream.tests()) {
    if (!is_of_frames(test)) continue;
    Cells{objects, kFrameTests, Name{stream.input_number(), test.number()}}
        .set(2, admin(test.name()))
        .set(3, state_of(test))
        .set(4, static_cast<Counter32>(test.errors()));
  }
}

void add_multiplex(Objects& objects, const proto::Status& view) {
  constexpr std::uint32_t kUptime = 23;
  const Name row = index_of(view.multiplex());
  Cells cells{objects, kMultiplexes, row};
  set_state(cells, view);
  cells.set(kMultiplexMute, truth(view.switches().muted())).set(kMultiplexPlanAction, kIdle);
  cells.erase(kUptime);
  add_services(objects, view, kMultiplexServices, row);
  add_frames(objects, view, kMultiplexFrames, row);
  if (view.has_channel()) set_channel({objects, kMultiplexChannels, row}, view.channel());
}

void add_channel(Objects& objects, const proto::Status& status) {
  set_channel({objects, kChannel}, status.channel());
  std::uint32_t index = 0;
  for (const auto& network : status.head_end().networks()) {
    Cells{objects, kNetworks, ++index}
        .figures(network)
        .set(2, admin(network.name()))
        .set(3, network.plan_fingerprint())
        .set(4, network.pending().plan_fingerprint())
        .set(5, admin(network.substitution()))
        .set(7, truth(!network.suspended_units().empty()))
        .set(8, gauge(network.muted_sites_size()));
  }
}

/// "[NETWORK/]NAME[ confirmed]".
std::variant<proto::Request, Refusal> substitution_request(std::string text) {
  constexpr std::string_view kConfirmed = " confirmed";
  if (text != admin(text)) return Refusal::kWrongValue;
  proto::Request request;
  auto& order = *request.mutable_order();
  order.set_confirmed(text.ends_with(kConfirmed));
  if (order.confirmed()) text.resize(text.size() - kConfirmed.size());
  const std::size_t slash = text.find('/');
  if (slash != std::string::npos) order.set_network(text.substr(0, slash));
  order.set_substitute(text.substr(slash + 1));
  if (order.substitute().empty() || slash == 0) return Refusal::kWrongValue;
  return request;
}

std::variant<proto::Request, Refusal> request_for_text(Control control, const std::string& text) {
  if (control == kSubstitute) return substitution_request(text);
  proto::Request request;
  if (control == kUpdateInstall) {
    if (text.empty() || text != admin(text)) return Refusal::kWrongValue;
    request.mutable_update()->set_install(text);
    return request;
  }
  const auto time = parse_utc(text);
  if (!time) return Refusal::kWrongValue;
  request.mutable_update()->mutable_reboot();
  request.mutable_update()->mutable_reboot_at()->set_seconds(time->time_since_epoch() / 1s);
  return request;
}

std::variant<proto::Request, Refusal> request_for_number(Control control, int value) {
  proto::Request request;
  if (value < 1 || value > (control == kMute ? 2 : 3)) return Refusal::kWrongValue;
  if (control == kMute) request.set_set_mute(value == truth(true));
  if (control == kPlanAction && value == 2) request.set_roll_back(proto::PLAN);
  if (control == kPlanAction && value == 3) request.mutable_cancel_pending();
  if (control == kWitnessAction && value == 2) request.mutable_order()->set_suspend_witness(0);
  if (control == kWitnessAction && value == 3) request.mutable_order()->set_resume_witness(0);
  if (control == kUpdateAction && value == 2) request.mutable_update()->mutable_reboot();
  if (control == kUpdateAction && value == 3) request.mutable_update()->mutable_go_back();
  return request;
}

}  // namespace

Objects objects_of(const proto::Status& status) {
  Objects objects;
  const auto& update = status.update();
  const auto views = client::views_of(status);
  // The scalars of a site with several multiplexes are those of the worst one.
  proto::Status worst = *std::ranges::max_element(
      views, {}, [](const proto::Status& view) { return client::badness_of(view.state()); });
  worst.set_reason(status.reason());
  *worst.mutable_alarms() = status.alarms();
  Cells scalars{objects, kStatus};
  set_state(scalars, worst);
  scalars.figures(status.clock())
      .set(3, admin(status.site()))
      .set(4, admin(status.firmware()))
      .set(13, status.clock().state() + 1)
      .set(16, truth(status.switches().local()))
      .set(20, status.has_update() ? update.phase() + 1 : kUpdateUnavailable)
      .set(21, Gauge{update.percent()})
      .set(22, admin(update.has_reboot_hold() ? "the reboot waits: " + update.reboot_hold()
                                              : update.detail()));
  const bool all_muted =
      std::ranges::all_of(views, [](const proto::Status& view) { return view.switches().muted(); });
  for (const proto::Status& view : views) {
    if (view.has_multiplex()) add_multiplex(objects, view);
    for (const auto& stream : view.streams()) add_stream(objects, stream);
  }
  if (const auto& own = status.maintenance(); status.has_maintenance()) {
    Cells{objects, kMaintenance}
        .figures(own)
        .figures(own.bundle())
        .set(4, own.trial() + 1)
        .set(5, own.bundle().state() + 1)
        .set(7, admin(own.bundle().version()));
  }
  if (const auto& pair = status.pair(); status.has_pair())
    add_scalars(objects, kPair, {admin(pair.name()), pair.state() + 1, admin(pair.detail())});
  add_scalars(objects, kControl,
              {truth(all_muted), kIdle, std::string{}, kIdle,
               update.has_reboot_at() ? client::to_text(update.reboot_at()) : std::string{},
               std::string{}, kIdle});
  add_tables(objects, status);
  if (status.has_head_end()) add_head_end(objects, status.head_end());
  if (status.has_channel()) add_channel(objects, status);
  return objects;
}

Objects test_summary_of(const proto::Status& status) {
  enum Column : std::uint8_t { kState = 3, kCounter = 5, kLatestError = 8 };
  Objects objects;
  auto streams = status.streams();
  for (const auto& multiplex : status.multiplexes()) streams.MergeFrom(multiplex.streams());
  for (const auto& stream : streams) {
    for (const auto& test : stream.tests()) {
      if (is_of_frames(test)) continue;
      const auto name = [&](Column column) {
        return Name{column, test.number(), stream.input_number()};
      };
      objects[name(kState)] = state_of(test);
      objects[name(kCounter)] = static_cast<Counter32>(test.errors());
      objects[name(kLatestError)] =
          test.has_latest_error() ? date_and_time(test.latest_error()) : std::string(8, '\0');
    }
  }
  return objects;
}

Objects objects_when_unreachable(const std::string& reason) {
  Objects objects;
  add_scalars(objects, kStatus, {kUnreachable, admin(reason)});
  return objects;
}

Objects objects_of(const proto::Event& event, const std::string& site) {
  Objects objects;
  add_scalars(
      objects, kEvent,
      {static_cast<Counter32>(event.number()), date_and_time(event.time()), event.severity() + 1,
       admin(event.name()),
       admin(client::text_of(event) + (event.source().empty() ? "" : " (" + event.source() + ")")),
       admin(site), admin(event.multiplex())});
  return objects;
}

bool is_notified(const proto::Event& event, const proto::Status& status, proto::Severity least) {
  if (event.severity() != proto::CLEARED) return event.severity() >= least;
  const auto alarm = std::ranges::find(status.cleared_alarms(), event.name(), &proto::Alarm::name);
  return alarm == status.cleared_alarms().end() || alarm->severity() >= least;
}

std::variant<proto::Request, Refusal> request_for(const Name& name,
                                                  const std::optional<Value>& value) {
  if (name.size() > 5 && name[0] == 1 && name[1] == kMultiplexes && name[2] == 1 &&
      (name[3] == kMultiplexMute || name[3] == kMultiplexPlanAction)) {
    std::string multiplex;
    for (const std::uint32_t byte : std::span{name}.subspan(5))
      multiplex += static_cast<char>(byte);
    if (!std::ranges::equal(index_of(multiplex), std::span{name}.subspan(4)) ||
        multiplex != admin(multiplex))
      return Refusal::kNotWritable;
    auto wanted =
        request_for({1, kControl, name[3] == kMultiplexMute ? kMute : kPlanAction, 0}, value);
    if (auto* request = std::get_if<proto::Request>(&wanted)) request->set_multiplex(multiplex);
    return wanted;
  }
  if (name.size() != 4 || name[0] != 1 || name[1] != kControl || name[2] < kMute ||
      name[2] > kWitnessAction || name[3] != 0) {
    return Refusal::kNotWritable;
  }
  const auto control = static_cast<Control>(name[2]);
  if (!value) return Refusal::kWrongType;
  const auto* text = std::get_if<std::string>(&*value);
  const auto* number = std::get_if<int>(&*value);
  if (control == kUpdateInstall || control == kUpdateRebootAt || control == kSubstitute) {
    return text != nullptr ? request_for_text(control, *text) : Refusal::kWrongType;
  }
  return number != nullptr ? request_for_number(control, *number) : Refusal::kWrongType;
}

}  // namespace sfn::snmp
