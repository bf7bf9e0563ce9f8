#pragma once

#include <thread>

#include "drivers/modulator/outlet.h"
#include "firmware/core/ts/chunk.h"
#include "platform/descriptor.h"
#include "platform/ring.h"

namespace sfn::modulator {

/// A file, written by a thread of its own, since a disk can stall for any length of time.
class FileOutlet final : public Outlet {
 public:
  explicit FileOutlet(platform::Descriptor file);

  std::size_t send(ts::Packets packets, const Schedule& schedule) override;
  void interrupt(Uptime /*now*/) override {}
  bool flowing() const override { return flowing_; }

 private:
  using Chunk = ts::Chunk<rtp::kPacketsPerDatagram>;

  void run(const std::stop_token& stop);

  platform::Descriptor file_;
  platform::Ring<Chunk> chunks_{8192};  // Over a second at the highest T2-MI rate.
  bool flowing_ = true;
  std::jthread thread_;
};

/// A FileOutlet or a DeviceOutlet, by what has this name. With `create`, a file is made or
/// emptied, and must be writable now. Without, "-" is standard output.
std::unique_ptr<Outlet> open_outlet_at(const std::string& name, bool create);

}  // namespace sfn::modulator
