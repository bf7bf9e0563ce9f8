#include "firmware/management/snmp/agent.h"

// clang-format off
#include <net-snmp/net-snmp-config.h>
#include <net-snmp/net-snmp-includes.h>
#include <net-snmp/agent/net-snmp-agent-includes.h>
#include <net-snmp/agent/agent_callbacks.h>
// clang-format on

#include <span>

#include "firmware/management/client/client.h"
#include "firmware/management/snmp/objects.h"
#include "platform/clock.h"
#include "platform/process.h"

namespace sfn::snmp {
namespace {

using Oid = std::vector<oid>;

constexpr const char* kAgentName = "sfnsnmp";
constexpr suseconds_t kPollMicroseconds = 500'000;
// Less than snmpd waits for a subagent.
constexpr Ticks kSiteTimeout = 800ms;
// sfnd restarts within this, as it does for new settings.
constexpr Ticks kUnreachableAfter = 5s;
constexpr Ticks kBootTakesAtMost = 5min;
constexpr std::uint32_t kMostEventsOfABoot = 300;
constexpr Ticks kRetransmissionWindow = 10s;

void set_value(netsnmp_variable_list* variable, const Value& value) {
  if (const auto* text = std::get_if<std::string>(&value)) {
    snmp_set_var_typed_value(variable, ASN_OCTET_STR, text->data(), text->size());
  } else if (const auto* wide = std::get_if<Counter64>(&value)) {
    const auto count = static_cast<std::uint64_t>(*wide);
    const counter64 halves{count >> 32U, count & UINT32_MAX};
    snmp_set_var_typed_value(variable, ASN_COUNTER64, &halves, sizeof halves);
  } else if (const auto* level = std::get_if<Gauge>(&value)) {
    snmp_set_var_typed_integer(variable, ASN_GAUGE, static_cast<long>(*level));
  } else if (const auto* count = std::get_if<Counter32>(&value)) {
    snmp_set_var_typed_integer(variable, ASN_COUNTER, static_cast<long>(*count));
  } else {
    snmp_set_var_typed_integer(variable, ASN_INTEGER, std::get<int>(value));
  }
}

std::optional<Value> value_of(const netsnmp_variable_list& variable) {
  if (variable.type == ASN_INTEGER) return static_cast<int>(*variable.val.integer);
  if (variable.type == ASN_OCTET_STR)
    return std::string{variable.val.string, variable.val.string + variable.val_len};
  return {};
}

/// The objects below one name.
struct Subtree {
  Oid root;
  Objects objects{};

  Name relative(const netsnmp_variable_list& variable) const {
    const std::span whole{variable.name, variable.name_length};
    if (whole.size() < root.size() || !std::ranges::equal(root, whole.first(root.size())))
      return {};
    Name name;
    for (const oid part : whole.subspan(root.size()))
      name.push_back(static_cast<std::uint32_t>(part));
    return name;
  }

  Oid absolute(const Name& name) const {
    Oid whole = root;
    whole.insert(whole.end(), name.begin(), name.end());
    return whole;
  }

  int get(netsnmp_request_info& request, bool next) const {
    const Name name = relative(*request.requestvb);
    auto found = objects.find(name);
    if (next && (found == objects.end() || request.inclusive == 0))
      found = objects.upper_bound(name);
    if (found == objects.end()) return next ? SNMP_ERR_NOERROR : SNMP_NOSUCHINSTANCE;
    const Oid whole = absolute(found->first);
    snmp_set_var_objid(request.requestvb, whole.data(), whole.size());
    set_value(request.requestvb, found->second);
    return SNMP_ERR_NOERROR;
  }
};

class Agent {
 public:
  explicit Agent(const AgentOptions& options)
      : site_(options.socket, kSiteTimeout),
        own_{{1, 3, 6, 1, 4, 1, options.enterprise, 1}},
        least_(options.least_severity) {
    for (const Subtree* tree : {&own_, &tests_}) {
      auto* registration = netsnmp_create_handler_registration(
          kAgentName, &Agent::handle, tree->root.data(), tree->root.size(),
          tree == &own_ ? HANDLER_CAN_RWRITE : HANDLER_CAN_RONLY);
      registration->my_reg_void = this;
      netsnmp_register_handler(registration);
    }
    // The library calls these when it has reached snmpd, and when it has lost it.
    for (const int minor : {SNMPD_CALLBACK_INDEX_START, SNMPD_CALLBACK_INDEX_STOP})
      snmp_register_callback(SNMP_CALLBACK_APPLICATION, minor, &Agent::note_connection, nullptr);
  }

  void poll() {
    try {
      const auto status = site_.status();
      own_.objects = objects_of(status);
      tests_.objects = test_summary_of(status);
      site_name_ = status.site();
      local_ = status.switches().local();
      heard_ = platform::uptime();
      // The log starts again if its folder was wiped.
      if (!last_event_ || status.last_event() < *last_event_) last_event_ = last_old_event(status);
      if (std::exchange(unreachable_, false))
        report_reachability(proto::CLEARED, "sfnd answers again");
      if (connected_ && status.last_event() > *last_event_) forward_events(*last_event_, status);
    } catch (const std::runtime_error& error) {
      own_.objects = objects_when_unreachable(error.what());
      tests_.objects.clear();
      if (platform::uptime() - heard_ > kUnreachableAfter && !std::exchange(unreachable_, true)) {
        report_reachability(proto::CRITICAL, error.what());
      }
    }
  }

 private:
  static int note_connection(int /*major*/, int minor, void* /*session*/, void* /*own*/) {
    connected_ = minor == SNMPD_CALLBACK_INDEX_START;
    return SNMP_ERR_NOERROR;
  }

  static int handle(netsnmp_mib_handler* /*handler*/, netsnmp_handler_registration* registration,
                    netsnmp_agent_request_info* info, netsnmp_request_info* requests) {
    auto& self = *static_cast<Agent*>(registration->my_reg_void);
    const Subtree& tree = std::ranges::equal(self.tests_.root, std::span{registration->rootoid,
                                                                         registration->rootoid_len})
                              ? self.tests_
                              : self.own_;
    for (auto* request = requests; request != nullptr; request = request->next) {
      const int error = info->mode == MODE_GET || info->mode == MODE_GETNEXT
                            ? tree.get(*request, info->mode == MODE_GETNEXT)
                            : self.set(*request->requestvb, info->mode);
      if (error != SNMP_ERR_NOERROR) netsnmp_set_request_error(info, request, error);
    }
    return SNMP_ERR_NOERROR;
  }

  int set(const netsnmp_variable_list& variable, int mode) {
    auto wanted = request_for(own_.relative(variable), value_of(variable));
    if (const auto* refusal = std::get_if<Refusal>(&wanted)) {
      constexpr std::array kErrors{SNMP_ERR_NOTWRITABLE, SNMP_ERR_WRONGTYPE, SNMP_ERR_WRONGVALUE};
      return mode == MODE_SET_RESERVE1 ? kErrors.at(static_cast<std::size_t>(*refusal))
                                       : SNMP_ERR_NOERROR;
    }
    // What sfnd has done cannot be taken back (RFC 3416, 4.2.5).
    if (mode == MODE_SET_UNDO) return acted_ ? SNMP_ERR_UNDOFAILED : SNMP_ERR_NOERROR;
    if (mode == MODE_SET_RESERVE1) {
      acted_ = false;
      poll();
      return local_ ? SNMP_ERR_INCONSISTENTVALUE : SNMP_ERR_NOERROR;
    }
    auto& request = std::get<proto::Request>(wanted);
    if (mode != MODE_SET_ACTION || request.action_case() == proto::Request::ACTION_NOT_SET)
      return SNMP_ERR_NOERROR;
    request.set_source("SNMP");
    // A second rollback would undo the first.
    if (!request.has_set_mute() && request.SerializeAsString() == last_write_ &&
        platform::uptime() - written_ < kRetransmissionWindow) {
      return last_result_;
    }
    return write(request);
  }

  int write(const proto::Request& request) {
    last_result_ = SNMP_ERR_NOERROR;
    try {
      if (const auto response = site_.call(request); response.result() != proto::Response::OK) {
        snmp_log(LOG_WARNING, "a write is refused: %s\n", response.message().c_str());
        last_write_.clear();
        return SNMP_ERR_COMMITFAILED;
      }
    } catch (const std::runtime_error& error) {
      // sfnd may be slow and carry it out yet, so this too must not be sent again.
      snmp_log(LOG_WARNING, "a write may have failed: %s\n", error.what());
      last_result_ = SNMP_ERR_COMMITFAILED;
    }
    acted_ = true;
    last_write_ = request.SerializeAsString();
    written_ = platform::uptime();
    if (last_result_ == SNMP_ERR_NOERROR) poll();
    return last_result_;
  }

  /// After a boot, sfnd has logged its start and perhaps a power cut before we could ask.
  std::uint64_t last_old_event(const proto::Status& status) const {
    if (std::cmp_greater(status.uptime_s(), kBootTakesAtMost / 1s)) return status.last_event();
    proto::Request request;
    request.mutable_get_events()->set_limit(kMostEventsOfABoot);
    const auto events = site_.call(request).events();
    const auto start = std::find_if(events.rbegin(), events.rend(), client::is_start);
    return start == events.rend() ? status.last_event() : start->number() - 1;
  }

  void forward_events(std::uint64_t after, const proto::Status& status) {
    proto::Request request;
    request.mutable_get_events()->set_after(after);
    const auto response = site_.call(request);
    for (const auto& event : response.events()) {
      if (event.number() > status.last_event()) break;
      if (is_notified(event, status, least_)) notify(1, event);
      last_event_ = event.number();
    }
  }

  void report_reachability(proto::Severity severity, const std::string& text) const {
    proto::Event event;
    event.set_number(last_event_.value_or(0));
    event.mutable_time()->set_seconds(platform::utc_now().time_since_epoch() / 1s);
    event.set_severity(severity);
    event.set_name("system");
    event.set_text(text);
    notify(2, event);
  }

  void notify(std::uint32_t kind, const proto::Event& event) const {
    constexpr std::array<oid, 11> kSnmpTrapOid{1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0};
    const Oid trap = own_.absolute({0, kind});
    netsnmp_variable_list* variables = nullptr;
    snmp_varlist_add_variable(&variables, kSnmpTrapOid.data(), kSnmpTrapOid.size(), ASN_OBJECT_ID,
                              trap.data(), trap.size() * sizeof(oid));
    for (const auto& [name, value] : objects_of(event, site_name_)) {
      const Oid whole = own_.absolute(name);
      set_value(
          snmp_varlist_add_variable(&variables, whole.data(), whole.size(), ASN_NULL, nullptr, 0),
          value);
    }
    send_v2trap(variables);
    snmp_free_varbind(variables);
  }

  // Static, since the library frees a callback's argument when it shuts down.
  static inline bool connected_ = false;
  client::LocalSite site_;
  Subtree own_;
  Subtree tests_{{1, 3, 6, 1, 4, 1, 2696, 3, 2, 1, 5, 2, 2, 1}};
  proto::Severity least_;
  std::string site_name_;  // As it was last heard.
  bool local_ = false;
  int last_result_ = SNMP_ERR_NOERROR;
  bool acted_ = false;  // In the SET that is under way.
  bool unreachable_ = false;
  platform::Uptime heard_ = platform::uptime();
  std::optional<std::uint64_t> last_event_;
  std::string last_write_;
  platform::Uptime written_;
};

}  // namespace

void run_agent(const AgentOptions& options) {
  platform::catch_stop_signals();
  // Debian ships none of the MIBs that the library would look for, and the agent needs none.
  setenv("MIBS", "", 1);  // NOLINT(concurrency-mt-unsafe): there is one thread.
  snmp_enable_stderrlog();
  netsnmp_ds_set_boolean(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_ROLE, 1);
  netsnmp_ds_set_boolean(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_NO_CONNECTION_WARNINGS, 1);
  netsnmp_ds_set_string(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_X_SOCKET,
                        options.agentx.c_str());
  for (const int flag : {NETSNMP_DS_LIB_DONT_READ_CONFIGS, NETSNMP_DS_LIB_DONT_PERSIST_STATE,
                         NETSNMP_DS_LIB_ALARM_DONT_USE_SIG}) {
    netsnmp_ds_set_boolean(NETSNMP_DS_LIBRARY_ID, flag, 1);
  }
  init_agent(kAgentName);
  netsnmp_ds_set_int(NETSNMP_DS_APPLICATION_ID, NETSNMP_DS_AGENT_AGENTX_PING_INTERVAL, 2);
  Agent agent{options};
  agent.poll();
  init_snmp(kAgentName);
  snmp_alarm_register_hr(
      {0, kPollMicroseconds}, SA_REPEAT,
      [](unsigned /*alarm*/, void* self) { static_cast<Agent*>(self)->poll(); }, &agent);
  while (!platform::stop_requested()) agent_check_and_process(1);
  snmp_shutdown(kAgentName);
}

}  // namespace sfn::snmp
