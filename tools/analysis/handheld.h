#pragma once

#include "firmware/checks/psi_tables.h"
#include "firmware/core/ts/mpe.h"
#include "firmware/core/ts/section_filter.h"

namespace sfn::analysis {

/// A DVB-H receiver on one service: it sleeps between bursts, and acts on announcements.
class Handheld {
 public:
  struct Settings {
    ts::ServiceId service{};
    ts::NoticeCodes codes{};
    bool reads_nit = true;  ///< It wakes for each NIT.
    bool reads_handover = true;
    Ticks retune = 100ms;
    Ticks scan = 5s;
  };
  struct Report {
    std::int64_t datagrams = 0;
    std::optional<Instant> first_datagram{};
    std::int64_t packets_awake = 0;
    bool heard_nit = false;
    bool heard_handover = false;
    int retunes = 0;
    int scans = 0;
  };

  explicit Handheld(const Settings& settings);

  /// A packet is radiated on `frequency`.
  void hear(const ts::Packet& packet, Instant now, Hertz frequency);
  const Report& report() const { return report_; }

 private:
  struct Change {
    Instant at;
    Hertz frequency{};
    std::optional<ts::Pid> pid{};  // Only a handover gives it.
    std::optional<Instant> next_burst{};
    std::optional<ts::ServiceId> service{};
  };

  void make_change(Instant now);
  void read_psi(const ts::Packet& packet);
  void read_nit(const ts::Packet& packet, Instant now);
  void read_section(ts::ByteView bytes, Instant began);

  Settings settings_;
  Report report_;
  std::optional<Hertz> tuned_;
  std::optional<ts::Pid> pid_;
  std::optional<ts::Pid> listed_pid_;
  PsiTables psi_;
  ts::SectionReader sections_;
  ts::SectionReader nit_sections_;
  ts::TableCollector nit_;
  std::optional<Change> change_;
  Instant scanning_until_ = kLongAgo;
  Instant asleep_until_ = kLongAgo;
};

/// The first component of a service that carries MPE.
std::optional<ts::Pid> mpe_pid(const PsiTables& psi, ts::ServiceId service);

}  // namespace sfn::analysis
