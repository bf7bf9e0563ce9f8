#pragma once

#include <memory>
#include <set>

#include "firmware/core/engine/events.h"
#include "firmware/core/engine/order_watch.h"

namespace sfn::engine {

/// How far damage has undermined what the site knows of one source table.
class TableCertainty {
 public:
  explicit TableCertainty(Instant unknown_until) : unknown_until_(unknown_until) {}

  /// Whether a site that has no copy of the table may be sure that nobody has.
  bool sure_of_absence(Instant now) const { return now >= unknown_until_; }

  /// Copies may have been lost or mistimed in this span.
  void damage(Instant from, Instant until, Ticks memory);
  /// A whole copy that began at `began` has come, and shows that nothing was missed before.
  void confirm(Instant began);
  /// The table has just changed here. Returns since when other sites may have known of it.
  std::optional<Instant> surprise(Instant now, Ticks memory) const;
  /// The table has lapsed here; a copy that we missed may keep it alive elsewhere.
  void lapse(Ticks memory);

 private:
  Instant unknown_until_;
  std::optional<Instant> damaged_from_;
  Instant damaged_until_ = kLongAgo;
};

/// One feed's tables in force: a function of its last `table_memory` alone.
class SourceTables {
 public:
  struct Change {
    bool any = false;
    bool pat = false;
    bool sdt = false;  ///< The feed's own, or an SDT other.
    bool cat = false;
    std::vector<ts::ServiceId> services{};  ///< Those whose PMT, or its PID, has changed.
    bool stranded = false;  ///< Nothing has changed here, but it may have at an older site.
    std::optional<Instant> missed_since{};  ///< Set if damage may have hidden it until now.
  };

  /// The tables that decide bytes, beside the PAT.
  struct Wanted {
    std::set<ts::ServiceId> pmts{};
    bool sdt = false;
    bool cat = false;
    std::set<ts::StreamAddress> other_sdts{};
    std::vector<OrderSource> orders{};
    Epoch epoch{};

    void add(const Plan& plan, FeedIndex feed);
  };

  SourceTables(const Wanted& wanted, Ticks memory, Instant start);

  /// PMTs are read wherever they start, without waiting for a PAT to name their PID. That halves
  /// the time to lock, and a running site must do it too, or the two would disagree.
  bool wants(const ts::Packet& packet) const {
    return reads(packet.pid()) || (packet.unit_start() && starts_pmt(packet));
  }
  bool reads(ts::Pid pid) const { return reader_of_[ts::index(pid)] != 0; }

  bool reads_orders(ts::Pid pid) const;

  /// With `counted`, a wrong CRC is the source's, and no damage; see DamageCheck.
  Change read(const ts::Packet& packet, Instant now, bool counted = false);
  Instant next_lapse() const { return next_lapse_; }
  Change lapse(Instant now);
  Change start_beat(Instant now);
  void damage(Instant from, Instant until);
  /// Sections in progress cannot be completed.
  void interrupt();

  /// A table that a longer-running site may know and this one does not.
  std::optional<Waiting> unknown(Instant now) const;

  const std::optional<ts::Table>& pat() const { return pat_.collector.table(); }
  const std::optional<ts::Table>& sdt() const { return sdt_.collector.table(); }
  /// The feed's own without `other`, which must be among the wanted.
  const std::optional<ts::Table>& sdt_of(const std::optional<ts::StreamAddress>& other) const {
    return other ? other_sdts_.at(*other).collector.table() : sdt();
  }
  const std::optional<ts::Table>& cat() const { return cat_.collector.table(); }
  const std::vector<ts::Program>& programs() const { return programs_; }
  /// Nothing unless the PAT lists the service.
  std::optional<ts::Pid> pmt_pid(ts::ServiceId service) const;
  const ts::Table* pmt(ts::ServiceId service) const;
  /// Null unless it is among the wanted.
  const OrderWatch* orders(const OrderSource& source) const;

 private:
  struct Single {
    ts::TableCollector collector;
    TableCertainty certainty;
  };
  struct Service {
    ts::ServiceId id;
    TableCertainty certainty;
    std::optional<ts::Pid> pid{};
    std::vector<ts::TableCollector> candidates{};  // Its PMT as seen on each of a few PIDs.
  };

  static bool starts_pmt(const ts::Packet& packet);
  ts::SectionReader& reader(ts::Pid pid);
  Single* single_for(ts::Pid pid, ts::ByteView bytes);
  void take(ts::Pid pid, ts::ByteView bytes, Instant began, Instant now, bool counted,
            Change& change);
  void take_order(ts::Pid pid, ts::ByteView bytes, Instant began, Instant now, bool counted,
                  Change& change);
  /// True if the table in force has changed.
  bool collect(ts::TableCollector& collector, TableCertainty* certainty, ts::Pid pid,
               const ts::Section& section, Instant began, Instant now, Change& change);
  static ts::TableCollector& candidate(Service& service, ts::Pid pid, Change& change);
  static const ts::TableCollector* named_by_pat(const Service& service);
  bool is_unknown(const ts::TableCollector* collector, const TableCertainty& certainty,
                  Instant now) const;
  void note_change(const Single& single, Change& change);
  void follow_pat(Change& change);
  const Service* find(ts::ServiceId service) const;

  Ticks memory_;
  Instant start_;
  bool with_sdt_;
  bool with_cat_;
  Single pat_;
  Single sdt_;
  Single cat_;
  std::map<ts::StreamAddress, Single> other_sdts_;
  std::vector<Service> services_;  // By id.
  std::vector<ts::Program> programs_;
  std::vector<OrderWatch> orders_;
  Instant next_lapse_ = kNever;
  std::vector<std::uint16_t> reader_of_ = std::vector<std::uint16_t>(ts::kPidCount);
  std::vector<std::unique_ptr<ts::SectionReader>> readers_;
};

}  // namespace sfn::engine
