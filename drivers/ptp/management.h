#pragma once

#include "firmware/core/redundancy/ptp_lock.h"
#include "firmware/core/ts/bits.h"

// PTP's management messages (IEEE 1588-2008, clause 15), as far as ptp4l is asked with them.
namespace sfn::ptp {

/// Table 40. The last is linuxptp's own.
enum class DataSet : std::uint16_t {
  kDefault = 0x2000,
  kParent = 0x2002,
  kTimeProperties = 0x2003,
  kPort = 0x2004,
  kTimeStatus = 0xC000,
};

enum class Domain : std::uint8_t {};

/// Ties answers to the questions that were asked together.
enum class Sequence : std::uint16_t {};

/// A GET for ptp4l alone, which it does not pass on to the network.
ts::Bytes make_question(DataSet wanted, Domain domain, Sequence sequence);

/// Gathers the answers to one question for each data set.
class Answers {
 public:
  explicit Answers(Sequence sequence = {}) : sequence_(sequence) {}

  /// Ignores anything but an answer to these questions.
  void take(ts::ByteView message);
  /// That of ptp4l, once it has answered anything.
  std::optional<Domain> domain() const { return domain_; }
  /// Nothing until every data set has come, and that of every port.
  std::optional<redundancy::PtpReport> report() const;

 private:
  Sequence sequence_;
  std::optional<Domain> domain_;
  redundancy::PtpReport report_;
  std::optional<int> ports_;
  int ports_heard_ = 0;
  bool has_parent_ = false;
  bool has_properties_ = false;
  bool has_status_ = false;
};

}  // namespace sfn::ptp
