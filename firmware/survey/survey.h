#pragma once

#include "drivers/file/recording.h"
#include "firmware/checks/stream_clock.h"
#include "firmware/core/dvbt/mip.h"
#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/headend/reference_meter.h"
#include "firmware/survey/channel_survey.h"
#include "firmware/survey/probe.h"
#include "firmware/survey/t2mi_finder.h"
#include "firmware/survey/table_watch.h"

namespace sfn::analysis {

/// What one transport stream carries.
struct StreamSurvey {
  struct PidUse {
    std::int64_t packets = 0;
    std::int64_t pcrs = 0;
    bool scrambled = false;
    bool has_payload = false;
    /// How far its PCR, read as stream time from the default epoch, was from the first TDT.
    std::optional<Ticks> off_date;
    std::optional<Ticks> first;  ///< When it had its first packet.
    Ticks last{};
    std::int64_t in_last_second = 0;
    std::int64_t in_busiest_second = 0;
  };

  Position end;
  std::int64_t errored = 0;
  PsiTables psi;
  TableFacts tables;
  std::map<ts::Pid, PidUse> pids;
  std::map<ts::Pid, dvbt::Mip> mips;                  ///< The latest on each PID.
  std::map<ts::Pid, headend::ReferenceMeter> clocks;  ///< For each PID with PCRs.
  std::optional<Utc> date;
  std::set<ts::Pid> t2mi_pids;  ///< By their packets, or by a descriptor in a PMT.
  std::set<ts::Pid> sis_pids;   ///< The same for DVB-SIS, whose metadata may be T2-MI too.

  /// 0 if the stream has no clock.
  BitRate rate(std::int64_t packets) const;
  /// While they flow: a feed may begin and end with tables alone.
  BitRate rate_of(std::span<const ts::Pid> some) const;
  /// With each PID as in its busiest second.
  BitRate peak_of(std::span<const ts::Pid> some) const;
  /// Those that no table names and that are not for tables, the reference or MIPs.
  std::vector<ts::Pid> unnamed_pids() const;
  /// Whether a service has nothing but a reference, MIPs and private sections, as sfnhead's.
  bool is_timing_service(const ts::Pmt& pmt) const;
  /// PIDs with PCRs that no other service uses, those that agree with the date first.
  std::vector<ts::Pid> reference_pids() const;
};

/// Makes a StreamSurvey.
class Surveyor {
 public:
  /// `spacing` serves until there are PCRs.
  explicit Surveyor(std::optional<Period> spacing = {});
  Surveyor(const Surveyor&) = delete;
  Surveyor& operator=(const Surveyor&) = delete;
  ~Surveyor() = default;

  void take(const ts::Packet& packet);
  StreamSurvey finish();

 private:
  void take_timed(const ts::Packet& packet, Ticks now);

  StreamSurvey survey_;
  TableWatch tables_;
  T2miFinder t2mi_;
  StreamClock clock_;
  std::int64_t position_ = 0;
  ts::SectionReader time_tables_;
};

struct T2miSurvey {
  ts::Pid pid{};
  std::int64_t frames = 0;
  std::optional<dvbt2::L1> l1;
  std::vector<dvbt2::Timestamp> timestamps;  ///< Of the first few super-frames.
  std::map<std::uint16_t, ts::Transmitter> transmitters;
  std::map<dvbt2::PlpId, dvbt2::BasebandHeader> headers;
  std::map<dvbt2::PlpId, StreamSurvey> plps;
};

struct Survey {
  StreamSurvey stream;
  std::optional<T2miSurvey> t2mi;
  std::map<ts::Pid, ChannelSurvey> channels;
};

/// See ChannelSurveyor for `keys`.
Survey survey(file::Recording& recording, std::vector<channel::PublicKey> keys = {});
Survey survey(const Scan& scan, const Probe& found, std::vector<channel::PublicKey> keys = {});

}  // namespace sfn::analysis
