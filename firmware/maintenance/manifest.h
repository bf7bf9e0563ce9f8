#pragma once

#include <sodium/crypto_hash_sha256.h>

#include <filesystem>

#include "firmware/core/maintenance/erasure_code.h"
#include "firmware/proto/maintenance.pb.h"

namespace sfn::maintenance {

/// What the owner has signed of a bundle. It must have passed check_content().
using Manifest = proto::MaintenanceOrder::Manifest;

inline constexpr std::size_t kDigestSize = crypto_hash_sha256_BYTES;

class Sha256 {
 public:
  Sha256() { crypto_hash_sha256_init(&state_); }

  void add(ts::ByteView bytes) { crypto_hash_sha256_update(&state_, bytes.data(), bytes.size()); }
  /// Of all the bytes so far.
  std::string digest() const;

 private:
  crypto_hash_sha256_state state_{};
};

BundleId id_of(const Manifest& manifest);
/// As sha256sum prints it.
std::string digest_text(const Manifest& manifest);
/// Reads the whole file. Throws std::invalid_argument if it cannot. Of one that is too large, it
/// gives only the size.
Manifest manifest_of(const std::string& file, const std::string& version);

/// The files of one bundle, below a box's state folder.
class BundleFiles {
 public:
  BundleFiles(const std::filesystem::path& state, Manifest manifest)
      : folder_(state / kFolder), manifest_(std::move(manifest)) {}

  /// For a box that needs no bundle. What the disk does not let go stays until the next bundle.
  static void remove_all(const std::filesystem::path& state) {
    std::error_code ignored;
    std::filesystem::remove_all(state / kFolder, ignored);
  }

  const Manifest& manifest() const { return manifest_; }
  /// It has this name only when it is whole, and has the right SHA-256.
  std::filesystem::path bundle() const { return with_ending(".raucb"); }
  std::filesystem::path with_ending(const char* ending) const;
  bool is_complete() const;

  /// A box keeps one bundle at a time.
  void remove_other_bundles() const;
  /// Throws std::runtime_error unless the disk can take that many more bytes, and still has room
  /// for the plans and the event log.
  void check_room(std::int64_t bytes) const;

 private:
  static constexpr const char* kFolder = "firmware";

  std::filesystem::path folder_;
  Manifest manifest_;
};

}  // namespace sfn::maintenance
