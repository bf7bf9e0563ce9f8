#pragma once

#include <map>
#include <optional>
#include <variant>
#include <vector>

#include "firmware/proto/api.pb.h"

// SFNSYNC-MIB in terms of the API. Names are relative to sfnsyncMIB.
namespace sfn::snmp {

using Name = std::vector<std::uint32_t>;

enum class Gauge : std::uint32_t {};
enum class Counter32 : std::uint32_t {};
enum class Counter64 : std::uint64_t {};
using Value = std::variant<int, Gauge, Counter32, Counter64, std::string>;
using Objects = std::map<Name, Value>;

Objects objects_of(const proto::Status& status);
Objects objects_when_unreachable(const std::string& reason);
/// tsTestsSummaryEntry of the DVB MIB for TR 101 290. These names are relative to that entry.
Objects test_summary_of(const proto::Status& status);
/// What a notification carries.
Objects objects_of(const proto::Event& event, const std::string& site);

/// The end of an alarm counts as its start did.
bool is_notified(const proto::Event& event, const proto::Status& status, proto::Severity least);

enum class Refusal : std::uint8_t { kNotWritable, kWrongType, kWrongValue };

/// The request that a write stands for. A request with no action does nothing.
std::variant<proto::Request, Refusal> request_for(const Name& name,
                                                  const std::optional<Value>& value);

}  // namespace sfn::snmp
