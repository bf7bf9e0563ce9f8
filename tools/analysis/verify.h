#pragma once

#include "drivers/file/recording.h"
#include "firmware/checks/findings.h"
#include "firmware/survey/probe.h"

namespace sfn::analysis {

struct StreamVerdict {
  std::string name;  ///< "transport stream", or "PLP 3".
  Position end;
  Findings findings;
  bool carrier = false;  ///< Its MIPs were judged as a head-end's, and not as those of DVB-T.
};

/// Judges a stream from its bytes alone: the stream itself, then each PLP if it is T2-MI.
class Verifier {
 public:
  enum class Scope : std::uint8_t { kAll, kWithoutT2miTests };

  explicit Verifier(const Probe& found, Scope scope = Scope::kAll);
  Verifier(const Verifier&) = delete;
  Verifier& operator=(const Verifier&) = delete;
  ~Verifier();

  void take(const ts::Batch& batch);
  std::vector<StreamVerdict> finish();

 private:
  class Checks;
  std::unique_ptr<Checks> checks_;
};

std::vector<StreamVerdict> verify(file::Recording& recording);

}  // namespace sfn::analysis
