#pragma once

#include "firmware/core/dvbt/mip.h"
#include "firmware/core/dvbt2/demux.h"

namespace sfn::analysis {

/// A mega-frame, or a T2 frame up to the end of its L1-current packet, as a stream carries it.
struct CutFrame {
  /// The same for the same frame at any site, and different for any other within hours.
  std::uint64_t key = 0;
  std::string label;  ///< How the stream dates it.
  std::int64_t first_index = 0;
  bool whole = true;  ///< False if the recording may start inside it.
  std::vector<ts::Packet> packets;
};

/// Cuts a site's output into frames, going by its MIPs or its T2-MI.
class FrameCutter {
 public:
  explicit FrameCutter(std::optional<ts::Pid> t2mi_pid) : t2mi_pid_(t2mi_pid) {}

  /// The frame that the packet completes, valid until the next call.
  const CutFrame* take(const ts::Packet& packet);

 private:
  bool ends_mega_frame(const ts::Packet& packet);
  bool ends_t2_frame(const ts::Packet& packet);

  std::optional<ts::Pid> t2mi_pid_;
  dvbt2::T2miDemux demux_;
  std::optional<dvbt::Mip> mip_;
  std::optional<int> left_;
  std::optional<dvbt::Mode> mode_;
  std::optional<dvbt::Mode> next_mode_;
  CutFrame frame_{.label = {}, .whole = false, .packets = {}};
  bool complete_ = false;
};

}  // namespace sfn::analysis
