#include "drivers/ptp/management.h"

#include <algorithm>

namespace sfn::ptp {
namespace {

constexpr int kManagementMessage = 0xD;  // Table 19.
constexpr int kPtpVersion = 2;
constexpr int kManagementControl = 4;  // Table 23.
constexpr int kGetAction = 0;          // Table 38.
constexpr int kResponseAction = 2;
constexpr int kManagementTlv = 1;   // Table 34.
constexpr int kSlavePortState = 9;  // Table 8.
constexpr int kQuestionBytes = 54;
// "sfnsync". ptp4l also passes on what other clocks answer to other askers.
constexpr std::uint64_t kAskerIdentity = 0x73666E73796E6300;
// Table 20.
constexpr unsigned kUtcOffsetValid = 0x04;
constexpr unsigned kPtpTimescale = 0x08;
constexpr unsigned kTimeTraceable = 0x10;
// More would overflow on its way to ticks.
constexpr std::int64_t kLargestOffsetNs = std::int64_t{1} << 50;

}  // namespace

ts::Bytes make_question(DataSet wanted, Domain domain, Sequence sequence) {
  ts::BitWriter message;
  // The header (13.3.1).
  message.put(8, kManagementMessage).put(8, kPtpVersion).put(16, kQuestionBytes).put(8, domain);
  message.put(24, 0).put(64, 0).put(32, 0).put(64, kAskerIdentity).put(16, 1);
  message.put(16, sequence).put(8, kManagementControl).put(8, 0x7F);
  // To any port of any clock, with no boundary hops (15.4.1).
  message.ones(64).ones(16).put(16, 0).put(8, kGetAction).put(8, 0);
  return message.put(16, kManagementTlv).put(16, 2).put(16, wanted).bytes();
}

void Answers::take(ts::ByteView message) {
  if (message.size() < kQuestionBytes || (message[0] & 0xFU) != kManagementMessage ||
      Sequence{ts::load16(message, 30)} != sequence_ ||
      ts::BitReader{message.subspan(34)}.get<std::uint64_t>(64) != kAskerIdentity ||
      (message[46] & 0xFU) != kResponseAction || ts::load16(message, 48) != kManagementTlv)
    return;
  domain_ = Domain{message[4]};
  // The layouts are those of 15.5.3.
  const ts::ByteView data = message.subspan(kQuestionBytes);
  const DataSet kind{ts::load16(message, 52)};
  if (kind == DataSet::kDefault && data.size() >= 4) {
    ports_ = ts::load16(data, 2);
  } else if (kind == DataSet::kPort && data.size() >= 11) {
    ++ports_heard_;
    report_.following |= data[10] == kSlavePortState;
  } else if (kind == DataSet::kParent && data.size() >= 20) {
    has_parent_ = true;
    report_.clock_class = data[19];
  } else if (kind == DataSet::kTimeProperties && data.size() >= 3) {
    has_properties_ = true;
    // linuxptp takes any other timescale for UTC itself.
    const bool gives_utc = (data[2] & kPtpTimescale) == 0 || (data[2] & kUtcOffsetValid) != 0;
    report_.traceable = (data[2] & kTimeTraceable) != 0 && gives_utc;
  } else if (kind == DataSet::kTimeStatus && data.size() >= 16) {
    has_status_ = true;
    ts::BitReader fields{data};
    report_.offset = std::chrono::floor<Ticks>(
        std::clamp(fields.get<std::int64_t>(64), -kLargestOffsetNs, kLargestOffsetNs) * 1ns);
    report_.last_sync = fields.get<std::int64_t>(64);
  }
}

std::optional<redundancy::PtpReport> Answers::report() const {
  if (ports_ != ports_heard_ || !has_parent_ || !has_properties_ || !has_status_) return {};
  return report_;
}

}  // namespace sfn::ptp
