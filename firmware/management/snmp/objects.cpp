#include "firmware/management/snmp/objects.h"

#include <fmt/core.h>

#include <cmath>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"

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
  kStreams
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

// Under sfnStatus. They are absent while unknown.
constexpr std::uint32_t kPpsError = 25;
constexpr std::uint32_t kLinkDelay = 26;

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

/// Column 1 is the index.
void add_row(Objects& objects, Group table, std::uint32_t index, const std::vector<Value>& values) {
  std::uint32_t column = 1;
  for (const auto& value : values) objects[{1, table, 1, ++column, index}] = value;
}

void add_tables(Objects& objects, const proto::Status& status) {
  std::uint32_t index = 0;
  for (const auto& feed : status.feeds()) {
    std::vector<Value> row{admin(feed.name()),
                           truth(feed.present()),
                           gauge(feed.bit_rate() / 1000),
                           Counter64{feed.errored_packets()},
                           Counter64{feed.lost_datagrams()},
                           Counter64{feed.repaired_datagrams()}};
    if (const auto& tuner = feed.tuner(); feed.has_tuner()) {
      row.insert(row.end(), {truth(tuner.locked()), Gauge{tuner.level_percent()},
                             Gauge{tuner.quality_percent()}});
    }
    add_row(objects, kFeeds, ++index, row);
    std::uint32_t number = 0;
    for (const auto& path : feed.paths()) {
      add_row(objects, kPaths, 10 * index + ++number,
              {admin(feed.name()), truth(path.present()), Counter64{path.datagrams()},
               Counter64{path.missed()}});
    }
    number = 0;
    for (const auto& copy : feed.copies()) {
      add_row(objects, kCopies, 10 * index + ++number,
              {admin(feed.name()), copy.state() + 1, static_cast<int>(std::lround(copy.delay_ms())),
               Counter64{copy.used_intervals()}, Counter64{copy.damaged_intervals()}});
    }
  }
  for (const auto& stream : status.streams()) {
    add_row(objects, kStreams, stream.input_number(),
            {admin(stream.name()), Counter64{stream.unchecked_packets()}});
  }
  for (const auto& service : status.services()) {
    add_row(objects, kServices, service.id(),
            {admin(service.name()), admin(service.feed()), truth(service.present()),
             gauge(service.bit_rate() / 1000), Counter64{service.dropped_packets()}});
  }
  index = 0;
  for (const auto& alarm : status.alarms()) {
    add_row(objects, kAlarms, ++index,
            {admin(alarm.name()), alarm.severity() + 1, admin(alarm.text()),
             date_and_time(alarm.raised())});
  }
  index = 0;
  for (auto frame = status.frames().rbegin();
       frame != status.frames().rend() && index < kFramesInTable; ++frame) {
    if (!frame->sent()) continue;
    add_row(
        objects, kFrames, ++index,
        {fmt::format("{}.{:06}", client::to_text(frame->start()), frame->start().nanos() / 1000),
         frame->fingerprint()});
  }
}

void add_head_end(Objects& objects, const proto::Status::HeadEnd& head) {
  const auto& tap = head.tap();
  add_scalars(
      objects, kHeadEnd,
      {truth(head.is_inline()), gauge(head.carrier_bit_rate() / 1000.0),
       Counter64{head.datagrams_sent()}, whole(head.delay_ms()), whole(head.encoder_ppm() * 1000),
       head.has_margins_last_s() ? whole(head.margins_last_s()) : -1, head.twin(),
       admin(tap.verdict()), truth(tap.present()), truth(tap.restamped()),
       whole(tap.jitter_us() * 1000), whole(tap.delay_ms()), whole(tap.drift_ppm() * 1000)});
}

void add_channel(Objects& objects, const proto::Status& status) {
  const auto& channel = status.channel();
  const auto& count = channel.messages();
  add_scalars(
      objects, kChannel,
      {truth(channel.heard()), Counter64{count.accepted()},
       Counter64{count.untrusted() + count.forged() + count.stale() + count.malformed() +
                 count.unchecked()},
       admin(channel.network()), channel.verdict() + 1, gauge(channel.confirmed_percent() * 10),
       Counter64{channel.frames_confirmed()}, Counter64{channel.frames_different()},
       Counter64{channel.frames_unwitnessed()}, channel.silence() + 1});
  std::uint32_t index = 0;
  for (const auto& network : status.head_end().networks()) {
    add_row(
        objects, kNetworks, ++index,
        {admin(network.name()), network.plan_fingerprint(), network.pending().plan_fingerprint(),
         admin(network.substitution()), truth(network.witnessing()),
         truth(!network.suspended_units().empty()), gauge(network.muted_sites_size())});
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
  add_scalars(objects, kStatus,
              {status.state() + 1,
               admin(status.reason()),
               admin(status.site()),
               admin(status.firmware()),
               status.plan_fingerprint(),
               admin(status.mode()),
               gauge(status.load_percent() * 10),
               static_cast<int>(std::lround(status.margin_ms())),
               Counter64{status.frames_sent()},
               Counter64{status.frames_withheld()},
               Counter64{status.unproven_slots()},
               Counter64{status.dropped_packets()},
               status.clock().state() + 1,
               Gauge{status.clock().satellites()},
               Gauge{status.clock().holdover_left_s()},
               truth(status.switches().local()),
               (status.alarms().empty() ? proto::CLEARED : status.alarms(0).severity()) + 1,
               status.pending().plan_fingerprint(),
               Gauge{status.pending().seconds_left()},
               status.has_update() ? update.phase() + 1 : kUpdateUnavailable,
               Gauge{update.percent()},
               admin(update.detail()),
               Gauge{static_cast<std::uint32_t>(status.uptime_s())},
               admin(status.substitution())});
  add_scalars(objects, kControl,
              {truth(status.switches().muted()), kIdle, std::string{}, kIdle,
               update.has_reboot_at() ? client::to_text(update.reboot_at()) : std::string{},
               std::string{}, kIdle});
  if (status.clock().has_pps_error_us())
    objects[{1, kStatus, kPpsError, 0}] = whole(status.clock().pps_error_us() * 1000);
  if (status.has_link_delay_ms())
    objects[{1, kStatus, kLinkDelay, 0}] = whole(status.link_delay_ms());
  add_tables(objects, status);
  if (status.has_head_end()) add_head_end(objects, status.head_end());
  if (status.has_channel()) add_channel(objects, status);
  return objects;
}

Objects test_summary_of(const proto::Status& status) {
  using Test = proto::Status::Test;
  enum Column : std::uint8_t { kState = 3, kCounter = 5, kLatestError = 8 };
  static const std::map<Test::Result, int> kStates{
      {Test::DISABLED, 1}, {Test::UNKNOWN, 2}, {Test::PASS, 3}, {Test::FAIL, 4}};
  Objects objects;
  for (const auto& stream : status.streams()) {
    for (const auto& test : stream.tests()) {
      const auto name = [&](Column column) {
        return Name{column, test.number(), stream.input_number()};
      };
      objects[name(kState)] = kStates.at(test.state());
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

Objects objects_of(const proto::Event& event) {
  Objects objects;
  add_scalars(objects, kEvent,
              {static_cast<Counter32>(event.number()), date_and_time(event.time()),
               event.severity() + 1, admin(event.name()),
               admin(event.text() + (event.source().empty() ? "" : " (" + event.source() + ")"))});
  return objects;
}

bool is_notified(const proto::Event& event, const proto::Status& status, proto::Severity least) {
  if (event.severity() != proto::CLEARED) return event.severity() >= least;
  const auto alarm = std::ranges::find(status.cleared_alarms(), event.name(), &proto::Alarm::name);
  return alarm == status.cleared_alarms().end() || alarm->severity() >= least;
}

std::variant<proto::Request, Refusal> request_for(const Name& name,
                                                  const std::optional<Value>& value) {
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
