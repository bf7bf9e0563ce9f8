#pragma once

#include <set>

#include "firmware/checks/psi_tables.h"
#include "tools/headend/input_stream.h"
#include "tools/headend/models.h"

namespace sfn::headend {

/// Gives each packet of an ordinary transport stream a time, by the PCRs of its own service.
/// That keeps every service's PCRs exact, even where the stream has no constant rate.
class TimedInput final : public Flow {
 public:
  /// With `rate`, PCRs are not needed: the stream is taken to run at that rate.
  /// With `plp`, the stream is that PLP of the file's T2-MI.
  TimedInput(const std::string& path, std::optional<BitRate> rate,
             std::optional<dvbt2::PlpId> plp = {});

  void start_at(Instant start) { start_ = start; }
  Instant due() override;
  ts::Packet pop() override;

  const std::string& name() const { return stream_.name(); }
  std::int64_t t2mi_gaps() const { return stream_.gaps(); }
  /// The first copy of each table, and the PIDs in use, from a look at the start.
  const analysis::PsiTables& first_tables() const { return first_tables_; }
  const std::set<ts::Pid>& first_pids() const { return first_pids_; }
  /// The PID that times a service: its PCR_PID, or else a component that has PCRs.
  ts::Pid clock_pid(const ts::Pmt& pmt) const;

 private:
  struct Waiting {
    std::int64_t index = 0;
    Ticks time{};
    ts::Packet packet;
  };
  struct Clock {
    ts::Pid pcr_pid = ts::Pid::kNull;
    std::deque<Waiting> queue{};
    std::size_t timed = 0;  // From the front of the queue.
    std::int64_t index = 0;
    Ticks time{};
    std::optional<ts::Pcr> pcr{};
    bool ticked = false;
    unsigned counter = 0;  // Of the packet with the last PCR.
  };

  void look_ahead(std::optional<BitRate> rate);
  void assign_clocks(const analysis::PsiTables& psi);
  bool read_packet();
  void take(ts::Packet packet);
  static void settle(Clock& clock, std::int64_t index, Ticks time);
  void add_pcrs(Clock& clock, std::size_t from, ts::Pcr last, Ticks step);
  void freewheel(Clock& clock);
  Clock* earliest();

  InputStream stream_;
  analysis::PsiTables first_tables_;
  std::set<ts::Pid> first_pids_;
  std::set<ts::Pid> pcr_pids_;
  analysis::PsiTables psi_;
  Period mean_spacing_;
  bool by_pcr_ = true;
  std::deque<Clock> clocks_;
  std::map<ts::ServiceId, std::size_t> service_clock_;
  std::vector<std::uint16_t> pid_clock_ = std::vector<std::uint16_t>(ts::kPidCount);
  ts::Packets batch_;
  std::int64_t index_ = 0;
  std::size_t queued_ = 0;
  bool ended_ = false;
  Ticks last_time_{};
  Instant start_;
  Clock* next_ = nullptr;
};

}  // namespace sfn::headend
