#pragma once

#include <map>
#include <string>

#include "firmware/checks/stream_clock.h"

namespace sfn::analysis {

/// The tests that `verify` makes, in its order: those of ETSI TR 101 290, then three of EN 302 755.
enum class Check : std::uint8_t {
  kSyncLoss,
  kSyncByte,
  kPat,
  kContinuity,
  kPmt,
  kPid,
  kTransport,
  kCrc,
  kPcrRepetition,
  kPcrDiscontinuity,
  kPcrAccuracy,
  kPts,
  kCat,
  kNit,
  kSiRepetition,
  kSdt,
  kEit,
  kTdt,
  kMipTiming,
  kMipStructure,
  kMipPresence,
  kMipPointer,
  kMipPeriodicity,
  kMipRate,
  kT2miMandatory,
  kT2miSchedule,
  kT2miCount,
  kT2miCrc,
  kT2miPayload,
  kT2miBlocks,
  kT2miOrder,
  kT2miTimestamp,
  kT2miTimestampStep,
  kT2miFrameLength,
  kT2MipTimestamp,
  kT2MipAddressing,
  kT2MipContinuity,
  kT2MipCrc,
  kT2miBandwidth,
  kT2miLeapSecond,
  kBaseband,
  kInBand,
  kReceiverBuffer,
};

struct CheckName {
  std::string_view clause;
  std::string_view name;
};
CheckName name_of(Check check);

struct Finding {
  bool tested = false;  ///< False if the stream has nothing to test.
  std::int64_t failures = 0;
  Position first{};
  std::string detail{};  ///< Of the first failure.
  bool lasts = false;    ///< A failure that was counted before has been seen to go on.
};

/// The results for one stream.
class Findings {
 public:
  /// Lists the checks from `first` to `last`, as yet untested.
  void offer(Check first, Check last);
  void test(Check check) { results_[check].tested = true; }
  void fail(Check check, Position where, std::string_view detail);
  /// Takes back a check that turns out not to apply.
  void withdraw(Check check) { results_[check] = {}; }
  void replace(Check check, const Finding& finding) { results_[check] = finding; }

  /// Tests, and fails unless `holds`. `detail()` is only called then.
  template <class Detail>
  void expect(Check check, bool holds, Position where, const Detail& detail) {
    test(check);
    if (!holds) fail(check, where, detail());
  }

  /// The same for something that is overdue, which is counted once however long it lasts.
  template <class Detail>
  void await(Check check, bool holds, bool& counted, Position where, const Detail& detail) {
    expect(check, holds || counted, where, detail);
    if (!holds && counted) results_[check].lasts = true;
    counted = !holds;
  }

  /// For a live stream: what has been found since the last call.
  Finding collect(Check check);

  const std::map<Check, Finding>& results() const { return results_; }

 private:
  std::map<Check, Finding> results_;
};

}  // namespace sfn::analysis
