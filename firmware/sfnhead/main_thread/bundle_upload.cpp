#include "firmware/sfnhead/main_thread/bundle_upload.h"

#include <fmt/core.h>

namespace sfn::head {

BundleUpload::BundleUpload(maintenance::BundleFiles files) : files_(std::move(files)) {}

std::string BundleUpload::prepare() const {
  files_.remove_other_bundles();
  // What an upload has left when the daemon was killed would count as used room.
  std::filesystem::remove(files_.with_ending(".upload.part"));
  files_.check_room(files_.manifest().size());
  return files_.with_ending(".upload");
}

bool BundleUpload::add(std::int64_t offset, ts::ByteView piece) {
  const maintenance::Manifest& manifest = files_.manifest();
  if (offset != size_) {
    throw std::invalid_argument{fmt::format(
        "the head-end has {} bytes of the bundle, and this piece starts at {}. Somebody else may "
        "be giving it too",
        size_, offset)};
  }
  size_ += std::ssize(piece);
  hash_.add(piece);
  if (size_ > manifest.size() ||
      (size_ == manifest.size() && hash_.digest() != manifest.sha256())) {
    throw std::invalid_argument{fmt::format(
        "that is not the bundle which the owner has signed; it has {} bytes, and the SHA-256 {}",
        manifest.size(), maintenance::digest_text(manifest))};
  }
  file_.write(piece);
  // One long wait at the end would look like a stall to the watchdog.
  file_.sync();
  if (size_ < manifest.size()) return false;
  file_.finish();
  std::filesystem::rename(path_, files_.bundle());
  return true;
}

}  // namespace sfn::head
