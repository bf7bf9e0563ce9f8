#pragma once

#include "drivers/file/recording.h"
#include "firmware/core/dvbt/mip.h"
#include "firmware/core/headend/reference_meter.h"
#include "tools/analysis/lineup.h"
#include "tools/analysis/stream_clock.h"
#include "tools/analysis/t2mi_demux.h"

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
  };

  Position end;
  std::int64_t errored = 0;
  Lineup lineup;
  std::map<ts::Pid, PidUse> pids;
  std::map<ts::Pid, dvbt::Mip> mips;                  ///< The latest on each PID.
  std::map<ts::Pid, headend::ReferenceMeter> clocks;  ///< For each PID with PCRs.
  std::optional<Utc> date;

  /// 0 if the stream has no clock.
  BitRate rate(std::int64_t packets) const;
  BitRate rate_of(std::span<const ts::Pid> some) const;
  /// Whether a service has nothing but a reference, MIPs and private sections, as sfnhead's.
  bool is_timing_service(const ts::Pmt& pmt) const;
  /// PIDs with PCRs that no other service uses, those that agree with the date first.
  std::vector<ts::Pid> reference_pids() const;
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
};

Survey survey(file::Recording& recording);

}  // namespace sfn::analysis
