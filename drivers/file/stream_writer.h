#pragma once

#include "drivers/file/loss_list.h"
#include "firmware/core/ts/packet.h"
#include "platform/descriptor.h"

namespace sfn::file {

/// Writes a stream that is being received, and a LossList beside it. All calls throw if the disk
/// fails.
class StreamWriter {
 public:
  /// Without a `date`, it writes no list.
  StreamWriter(std::string path, std::optional<Utc> date);

  void write(ts::Packets packets);
  /// Before the next packet. The loss's own position is not looked at.
  void note(LossList::Loss loss);
  bool has_packets() const { return packets_ > 0; }
  /// Waits until the packets are on the disk.
  void sync();

 private:
  std::string path_;
  platform::Descriptor file_;
  platform::Descriptor losses_;
  std::int64_t packets_ = 0;
};

}  // namespace sfn::file
