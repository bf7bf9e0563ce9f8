#pragma once

#include <bitset>
#include <map>

#include "firmware/core/headend/own_service.h"
#include "firmware/core/headend/section_queue.h"

namespace sfn::headend {

/// The tables of an inline head-end: the input's, with our service added and our clock's time.
/// It repeats them when the input stops, so that the sites keep their services.
///
/// Only whole sections with a right CRC pass, and all continuity counters are ours.
class TableKeeper final : public Flow {
 public:
  /// A PMT for each of 250 services, and a NIT of 256 sections, twice over. More are not repeated.
  static constexpr std::size_t kMostKept = 1024;

  TableKeeper(const OwnService& own, Instant start);

  bool owns(ts::Pid pid) const { return owned_[ts::index(pid)]; }
  /// Takes a packet of the input, on a PID that it owns.
  void read(const ts::Packet& packet);
  /// For a packet without payload on such a PID.
  unsigned last_counter(ts::Pid pid) const { return counters_.at(ts::index(pid)) - 1U; }

  /// Before each slot. UTC is `behind` stream time by the leap seconds.
  void advance(Instant now, Ticks behind);
  Instant due() override { return queue_.has_packet() ? std::max(now_, free_from_) : kNever; }
  ts::Packet pop() override;

  /// When the input's PAT last came.
  Instant pat_heard() const { return pat_heard_; }
  /// The input lists a service with our id, so ours is left out of the tables.
  bool id_clashes() const { return id_clashes_; }

 private:
  using Key = std::tuple<ts::Pid, ts::TableId, std::uint16_t, unsigned>;
  struct Kept {
    ts::Bytes bytes;
    unsigned version = 0;
    Instant sent = kLongAgo;
    Instant heard;
  };

  void take(ts::Pid pid, ts::ByteView bytes);
  void follow_pat(const ts::Table& pat);
  void merge_sdt();
  /// Replaces the table by `input` with `entry` added.
  void keep_merged(ts::Pid pid, ts::TableId id, ts::Table input, ts::ByteView head,
                   ts::ByteView entry);
  void keep(ts::Pid pid, ts::ByteView bytes, Instant sent);
  void repeat();
  void send_time(Ticks behind);
  void run_round(Ticks behind);

  const OwnService& own_;
  Instant started_;
  Instant now_;
  std::bitset<ts::kPidCount> owned_;
  std::map<ts::Pid, ts::SectionReader> readers_;
  ts::TableCollector pat_;
  ts::TableCollector sdt_;
  Instant pat_heard_ = kLongAgo;
  bool id_clashes_ = false;
  bool waited_for_input_ = false;
  std::map<Key, Kept> kept_;
  ts::Bytes tot_;
  Instant next_round_;
  Instant next_time_;

  SectionQueue queue_;
  std::array<std::uint8_t, ts::kPidCount> counters_{};
  Instant free_from_ = kLongAgo;
};

}  // namespace sfn::headend
