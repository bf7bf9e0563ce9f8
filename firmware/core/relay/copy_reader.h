#pragma once

#include <functional>

#include "firmware/core/relay/steps.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::relay {

/// Picks the relayed stream out of one copy of the feed: every packet for DVB-T, and those of one
/// PID for T2-MI. It keeps the places of lost packets as far as it can tell them.
class CopyReader {
 public:
  using Sink = std::function<void(const Received&)>;

  /// What the site knows of the time.
  struct Time {
    std::optional<Instant> clock{};
    std::optional<Instant> near{};  ///< Within 13 hours, for the reference PCRs.
  };

  explicit CopyReader(const engine::Plan& plan);

  void read(const ts::Batch& batch, const Time& time, const Sink& sink);

  /// The id in the PAT, if the feed comes straight from an sfnsync gateway. A relay then sends the
  /// very tables that the gateway and the sites which build the multiplex send.
  std::optional<ts::StreamId> gateway_stream() const { return gateway_stream_; }

 private:
  void read_dvbt(const ts::Batch& batch, const Time& time, const Sink& sink);
  void read_t2mi(const ts::Packet& packet, const Time& time, const Sink& sink);
  void read_pat(const ts::Packet& packet);

  Epoch epoch_;
  std::optional<ts::Pid> t2mi_pid_;
  ts::Pid reference_pid_;

  bool broken_ = false;
  std::size_t missing_ = 0;  // Packets of any PID, since the last of the T2-MI.
  std::optional<ts::Packet> last_;
  std::optional<Instant> reference_;
  std::optional<Instant> table_date_;
  ts::SectionReader time_tables_;
  std::optional<ts::StreamId> gateway_stream_;
};

}  // namespace sfn::relay
