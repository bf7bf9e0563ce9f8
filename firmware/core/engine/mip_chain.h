#pragma once

#include <vector>

#include "firmware/core/dvbt/mip.h"

namespace sfn::engine {

/// The end of one mega-frame and the start of the next.
struct Boundary {
  dvbt::Mip mip;  ///< It closes the one.
  Instant start;  ///< Of the next.
  dvbt::Mode mode;
  bool received = true;  ///< False if the MIP is extrapolated.
  bool exact = true;     ///< False if the real one may round its STS the other way.
};

/// Follows a feed's MIPs from one mega-frame to the next.
///
/// The MIP of mega-frame M dates M+1 and names the mode of M+2, so a starting site needs two.
class MipChain {
 public:
  struct Result {
    /// The grid so far is void; any boundaries start a new one.
    bool broken = false;
    /// The MIP does not fit the chain. It counts as missing, unless the next one confirms it.
    bool doubted = false;
    /// A MIP shows that what was extrapolated since then may have been wrong.
    std::optional<Instant> wrong_since{};
    std::vector<Boundary> boundaries{};
  };

  /// `mip` must have a mode that dvbt::decode accepts.
  Result take(const dvbt::Mip& mip, Instant arrival);

  /// When the MIP that is due counts as missing.
  Instant deadline() const;
  /// Gives it up. The third in a row breaks the chain.
  Result give_up();

 private:
  struct Frame {
    Instant start;
    dvbt::Mode mode;
    Instant end = start + mode.duration().floor();
  };

  Result begin(const dvbt::Mip& mip, Instant arrival);
  Result take_misfit(const dvbt::Mip& mip, Instant arrival);
  Boundary advance(const dvbt::Mip& mip, Instant start);
  Boundary extrapolate();
  std::optional<ts::Hectonanos> exact_next_sts() const;

  std::optional<dvbt::Mip> last_;
  Instant last_start_;                                    // The start that it dates.
  std::optional<Frame> frame_;                            // The newest, whose own MIP is awaited.
  std::optional<std::pair<dvbt::Mip, Instant>> doubted_;  // The last MIP and its arrival.
  std::vector<ts::Hectonanos> recent_sts_;
  bool steady_ = true;
  Ticks feed_lag_{};  // How far the feed runs behind the times in its MIPs.
  int missing_ = 0;
  Instant missing_since_;
};

}  // namespace sfn::engine
