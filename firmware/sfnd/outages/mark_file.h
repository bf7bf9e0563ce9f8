#pragma once

#include <filesystem>
#include <map>

#include "firmware/core/availability/outage_tracker.h"
#include "platform/descriptor.h"

namespace sfn::site {

/// Stores the marks of all multiplexes, so that the next start knows until when each was on air.
///
/// The file has three blocks, each with a checksum, and is changed in place. Two of them take turns
/// to be written through to the flash, so a power cut leaves one whole. The third is written often,
/// and is read only after a crash in the same boot. So it needs no sync, and the kernel writes it
/// to the flash only about twice a minute.
class MarkFile {
 public:
  using Marks = std::map<std::string, availability::Mark>;
  /// So many always fit a block. A box has up to eight multiplexes, and may have had others.
  static constexpr std::size_t kMostMarks = 12;

  struct Stored {
    Marks marks{};
    bool is_of_this_boot = false;
    bool is_damaged = false;
  };

  MarkFile(std::filesystem::path path, std::string boot_id)
      : path_(std::move(path)), boot_id_(std::move(boot_id)) {}

  Stored read();
  /// Both throw if the disk does not take it.
  void write(const Marks& marks) { write_block(marks, kBlockOfThisBoot); }
  void write_durably(const Marks& marks);

 private:
  static constexpr std::uint64_t kBlockOfThisBoot = 2;

  platform::Descriptor write_block(const Marks& marks, std::uint64_t block);

  std::filesystem::path path_;
  std::string boot_id_;
  std::uint64_t sequence_ = 0;
  std::uint64_t next_durable_ = 0;
};

}  // namespace sfn::site
