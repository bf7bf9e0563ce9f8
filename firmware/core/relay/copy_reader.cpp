#include "firmware/core/relay/copy_reader.h"

namespace sfn::relay {
namespace {

using Gap = Received::Gap;

// A mega-frame in the fastest mode. After a longer loss, the relay locks again.
constexpr std::size_t kMostPlacesKept = 10'584;

}  // namespace

CopyReader::CopyReader(const engine::Plan& plan)
    : epoch_(plan.epoch),
      t2mi_pid_(plan.t2mi_pid()),
      reference_pid_(plan.feeds.front().reference_pid) {}

void CopyReader::read(const ts::Batch& batch, const Time& time, const Sink& sink) {
  broken_ |= batch.broken;
  if (!t2mi_pid_) return read_dvbt(batch, time, sink);
  missing_ += batch.lost;
  for (const ts::Packet& packet : batch.packets) {
    const ts::Pid pid = packet.pid();
    if (packet.errored()) {
      ++missing_;
      continue;
    }
    const auto near = time.near ? time.near : table_date_;
    if (const auto pcr = pid == reference_pid_ && near ? packet.pcr() : std::nullopt)
      reference_ = pcr->unwrap(time.clock ? *near : reference_.value_or(*near));
    if (pid == t2mi_pid_) {
      read_t2mi(packet, time, sink);
    } else if (pid == ts::Pid::kPat) {
      read_pat(packet);
    } else if (pid == ts::Pid::kTdt && !near) {
      time_tables_.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
        if (const auto date = ts::parse_time_table(section)) table_date_ = epoch_.instant(*date);
      });
    }
  }
}

void CopyReader::read_dvbt(const ts::Batch& batch, const Time& time, const Sink& sink) {
  const auto pass = [&](const ts::Packet& packet) {
    sink({packet, std::exchange(broken_, false) ? Gap::kUnknown : Gap::kNone, time.clock});
  };
  broken_ |= batch.lost > kMostPlacesKept;
  for (std::size_t left = broken_ ? 0 : batch.lost; left > 0; --left) pass(ts::lost_packet());
  for (const ts::Packet& packet : batch.packets) pass(packet);
}

/// A packet with no payload has no T2-MI, and a multiplexer may have added it.
void CopyReader::read_t2mi(const ts::Packet& packet, const Time& time, const Sink& sink) {
  if (packet.payload().empty() || packet == last_) return;
  const auto arrival = reference_pid_ != ts::Pid::kNull ? reference_ : time.clock;
  const std::size_t skipped =
      last_ && !packet.discontinuity() ? (packet.counter() - last_->counter() - 1) & 0xFU : 0;
  const std::size_t missing = std::exchange(missing_, 0);
  Gap gap = missing >= skipped && missing < skipped + 16 ? Gap::kNone : Gap::kGuessed;
  if (std::exchange(broken_, false)) gap = Gap::kUnknown;
  for (std::size_t left = skipped; left > 0; --left) sink({ts::lost_packet(), Gap::kNone, arrival});
  sink({packet, gap, arrival});
  last_ = packet;
}

void CopyReader::read_pat(const ts::Packet& packet) {
  // After the pointer_field, the table_id and the section_length.
  const ts::StreamId stream{ts::load16(packet.bytes, TS_HEADER_SIZE + 4)};
  if (stream == gateway_stream_) return;
  const ts::Packet own = dvbt2::t2mi_tables(stream, t2mi_pid_.value()).front();
  const bool is_ours = std::ranges::equal(own.payload(), packet.payload());
  gateway_stream_ = is_ours ? std::optional{stream} : std::nullopt;
}

}  // namespace sfn::relay
