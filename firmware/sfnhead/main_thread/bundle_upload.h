#pragma once

#include "firmware/maintenance/manifest.h"
#include "platform/storage.h"

namespace sfn::head {

/// A bundle that an operator gives to the head-end, piece by piece. Nothing of it stays unless all
/// of it comes.
class BundleUpload {
 public:
  /// Throws if the disk is too full.
  explicit BundleUpload(maintenance::BundleFiles files);

  /// Returns whether the bundle is complete. Throws if the piece is not the next, if the disk
  /// fails, or if the bundle is not the one that the owner has signed.
  bool add(std::int64_t offset, ts::ByteView piece);

 private:
  std::string prepare() const;

  maintenance::BundleFiles files_;
  std::string path_ = prepare();
  platform::WholeFile file_{path_};
  maintenance::Sha256 hash_;
  std::int64_t size_ = 0;
};

}  // namespace sfn::head
